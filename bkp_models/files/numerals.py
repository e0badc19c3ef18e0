"""Numbers as people write them in spreadsheets."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fractions import Fraction
from numbers import Number
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, brief, option, unknown
from bkp_models.base.exact import MAX_DIGITS, SMALLEST, parse_number

_PLAIN = str.maketrans(
    dict.fromkeys("−–‒‐‑－", "-")
    | dict.fromkeys("\xa0\u2009\u202f'’", " ")
    | {chr(0xFF10 + digit): str(digit) for digit in range(10)}
    | {"．": ".", "，": ","}
)
_CURRENCY = re.compile(r"^([-+(]?) ?[$€£¥] ?| ?[$€£¥](?=\)?$)")
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")
_NOT_GROUPED = re.compile(r"[.,](?!\d{3}(?!\d))|(?<!\d)0?[.,]")  # a mark that cannot separate thousands
_LETTER = re.compile(r"[^\W\d_]")
_UNCLEAN = re.compile(r"[^-+\d.,eE \n]|[eE][-+]?\d{3}", re.ASCII)


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?:(?:{group}\d{{3}})+|(?: \d{{3}})+)"
    lakhs = rf"[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    grouped = f"{thousands}|{lakhs}"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?|[+-]?\d+/\d+", re.ASCII
    )


_CONVENTIONS = {
    "point": (_pattern(r"\.", ","), str.maketrans("", "", ", ")),
    "comma": (_pattern(",", r"\."), str.maketrans(",", ".", ". ")),
}


def read_numbers(cells: Mapping[str, Any], decimal: str | None, separator: str | None) -> dict[str, Fraction]:
    """The numbers in cells that are keyed by where they stand. One decimal mark holds for all of them."""
    if decimal is not None and decimal not in list(_CONVENTIONS):
        raise unknown("decimal mark", decimal, _CONVENTIONS)
    readings = {where: _readings(cell) for where, cell in cells.items() if isinstance(cell, str)}
    for where, cell in cells.items():
        if cell is None:
            raise InputError(f"{where} is empty, but needs a number")
        if readings.get(where) == {}:
            raise InputError(f"{where}: {brief(cell)} is not a number")
    mark = decimal or _decimal_mark(cells, readings, separator)
    for where, options in readings.items():
        if mark not in options:
            raise InputError(f"{where}: {brief(cells[where])} is not a number with a decimal {mark}")
    return {
        where: parse_number(readings[where][mark] if where in readings else cell, where)
        for where, cell in cells.items()
    }


def clean_floats(cells: list[Any], decimal: str | None, separator: str | None) -> np.ndarray | None:
    """All the numbers at once, if they are floats, or plain decimals that leave no doubt about their mark."""
    kinds = set(map(type, cells))
    if kinds == {str} and decimal in (None, *_CONVENTIONS):
        text = "\n".join(cells)
        mark, sign = ("comma", ",") if "," in text else ("point", ".")
        is_sure = decimal == mark or sign not in text or (decimal is None and sign != separator == ",")
        if not (is_sure or (decimal is None and _NOT_GROUPED.search(text))) or _UNCLEAN.search(text):
            return None
        if mark == "comma":
            if "." in text or text.count("\n") >= len(cells):  # a second mark, or a line break in a cell
                return None
            cells = text.replace(",", ".").split("\n")
    elif not kinds <= {int, float} or decimal is not None:
        return None
    try:
        floats = np.array(cells, dtype=float)
    except (ValueError, OverflowError):
        return None
    sizes = np.abs(floats[floats != 0])
    return floats if np.all((sizes >= SMALLEST) & (sizes < 2**53)) else None


def is_text(cell: Any) -> bool:
    """Whether it has a letter, and is no number such as 1e3."""
    return isinstance(cell, str) and bool(_LETTER.search(cell)) and not is_number(cell)


def is_number(cell: Any) -> bool:
    """Whether it is a number or a percentage, under either decimal mark."""
    return bool(_readings(cell.replace("%", ""))) if isinstance(cell, str) else isinstance(cell, Number)


def _readings(cell: str) -> dict[str, str]:
    """The plain decimal that the text spells, under each convention that it fits."""
    text = _CURRENCY.sub(lambda found: found[1] or "", cell[: 2 * MAX_DIGITS].translate(_PLAIN).strip())
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    return {
        mark: text.translate(table) for mark, (form, table) in _CONVENTIONS.items() if form.fullmatch(text)
    }


def _decimal_mark(
    cells: Mapping[str, Any], readings: dict[str, dict[str, str]], separator: str | None
) -> str:
    """The mark that some cell proves, such as 1,5. Without one, 1,234 could be either."""
    proofs: dict[str, str] = {}
    for where, options in readings.items():
        if len(options) == 1:
            proofs.setdefault(next(iter(options)), where)
    if len(proofs) > 1:
        point, comma = (f"{brief(cells[proofs[mark]])} ({proofs[mark]})" for mark in _CONVENTIONS)
        raise InputError(f"the table mixes decimal points, as in {point}, with decimal commas, as in {comma}")
    if proofs:
        return next(iter(proofs))
    for where, options in readings.items():
        # A file that separates its fields by commas has decimal points, unless it shows otherwise.
        if options["point"] != options["comma"] and (
            separator != "," or "," in cells[where].translate(_PLAIN)
        ):
            raise InputError(
                f"{where}: {brief(cells[where])} is {options['point']} with a decimal point, but "
                f"{options['comma']} with a decimal comma; "
                f"say which with {option('decimal', 'point', 'comma')}"
            )
    return "point"
