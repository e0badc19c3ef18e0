"""Strict JSON that keeps every digit that was typed."""

from __future__ import annotations

import json
import re
from collections import Counter
from decimal import Decimal
from typing import Any

from bkp_models.base.containers import MAX_ITEMS
from bkp_models.base.errors import InputError, brief
from bkp_models.base.exact import MAX_DIGITS


def parse_json(text: str) -> Any:
    """NaN and infinity pass, so that the field that holds them can be named when it is read."""
    if len(text) > 2 * MAX_ITEMS:
        for numbers in re.finditer(r'\[[^\[\]"]*', text):
            if text.count(",", *numbers.span()) >= MAX_ITEMS:
                raise InputError(f"a list has more entries than the limit of {MAX_ITEMS:,}")
    try:
        return json.loads(text, object_pairs_hook=_object, parse_float=_decimal)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        cut_off = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        hint = "; the file seems to be cut off" if cut_off else ""
        raise InputError(
            f"invalid JSON at line {error.lineno}, column {error.colno}: {error.msg}{hint}"
        ) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply; an instance needs four levels at most") from None
    except (ValueError, ArithmeticError):
        raise InputError(
            f"a number in the file is out of range, or longer than {MAX_DIGITS} characters"
        ) from None


def dump_json(data: Any, indent: str = "") -> str:
    """One field a line, with each list on its own line."""
    if not isinstance(data, dict):
        return json.dumps(data, ensure_ascii=False)
    inner = indent + "  "
    fields = ",\n".join(f"{inner}{json.dumps(key)}: {dump_json(value, inner)}" for key, value in data.items())
    return f"{{\n{fields}\n{indent}}}" + ("" if indent else "\n")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {brief(repeated)} is repeated")
    return fields


def _decimal(text: str) -> float | Decimal:
    value = float(text)
    spelt_by_float = (len(text) <= 15 and "e" not in text and "E" not in text) or repr(value) == text
    return value if spelt_by_float else Decimal(text)
