"""From the bytes of a file to its text."""

from __future__ import annotations

import logging

from bkp_models.base.errors import InputError, brief, option

_log = logging.getLogger(__name__)


def decode(data: bytes, encoding: str | None) -> str:
    """The user's `encoding` holds only for a file that is not Unicode, since one option serves two files."""
    import chardet

    detected = chardet.detect(data, encoding_era=chardet.EncodingEra.MODERN_WEB, max_bytes=len(data) + 1)
    found = detected["encoding"]
    if found and found.lower().startswith(("utf", "ascii")):
        encoding = found
    elif found and not encoding:
        _log.warning("the file was read as %s; if names look wrong, give %s", found, option("encoding"))
    try:
        text = data.decode(encoding or found or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise InputError(f"unknown encoding: {brief(encoding)}") from None
    except UnicodeError:
        raise InputError(
            f"the file is not valid {encoding or found or 'text'}; "
            f"it is cut off, or needs another encoding in {option('encoding')}"
        ) from None
    if not text.strip():
        raise InputError("the file is empty")
    return text
