"""From the bytes of a file to its text."""

from __future__ import annotations

import codecs
import logging
from itertools import pairwise

from bkp_models.base.errors import InputError, brief, option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # it begins like the mark of UTF-16, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_log = logging.getLogger(__name__)


def decode(data: bytes, encoding: str | None) -> str:
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _utf8_or_code_page(data)
    except LookupError:
        raise InputError(f"unknown encoding: {brief(encoding)}") from None
    except UnicodeError:
        raise InputError(
            f"the file is not valid {encoding}; it is cut off, "
            f"or needs another encoding in {option('encoding')}"
        ) from None
    text = text.lstrip("\ufeff")
    if not text.strip():
        raise InputError("the file is empty")
    return text


def _marked_encoding(data: bytes) -> str | None:
    """By a byte-order mark, or by the zero in every other byte of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:1000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    return None


def _utf8_or_code_page(data: bytes) -> str:
    """A code page can only be guessed. The guess changes names and never digits, and it is reported."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

    data = data.removeprefix(codecs.BOM_UTF8)
    best = from_bytes(data, cp_isolation=_CODE_PAGES).best()
    # A few accents among Latin letters say too little to tell the Western page from its neighbours.
    encoding = "cp1252" if best is None or _is_mostly_latin(data) else best.encoding
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if best is None:
            raise InputError(
                f"the file is not text in UTF-8 or a Windows code page; "
                f"name its encoding in {option('encoding')}"
            ) from None
        text, encoding = str(best), best.encoding
    _log.warning(
        "the file is not UTF-8, so it was read as %s; if names look wrong, give %s",
        encoding,
        option("encoding"),
    )
    return text


def _is_mostly_latin(data: bytes) -> bool:
    """Whether bytes beyond ASCII mostly stand alone, as accents do. Other scripts come in runs."""
    high = [byte >= 128 for byte in data[:100_000]]
    return 3 * sum(a and b for a, b in pairwise(high)) <= sum(high)
