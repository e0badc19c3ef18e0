"""Bytes from and to the disk, with errors that a user can act on."""

from __future__ import annotations

import bz2
import csv
import gzip
import io
import itertools
import lzma
import os
import shutil
import sys
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bkp_models.base.errors import InputError

MAX_FILE_BYTES = 500_000_000
_PACKERS: tuple[tuple[Any, bytes | tuple[bytes, ...]], ...] = (
    (gzip, b"\x1f\x8b"),
    (bz2, tuple(b"BZh%d1AY" % level for level in range(1, 10))),
    (lzma, b"\xfd7zXZ"),
)


def read_bytes(path: Path) -> bytes:
    try:
        if str(path) == "-":
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        elif path.stat().st_size > MAX_FILE_BYTES:
            data = None
        else:
            with path.open("rb") as file:
                data = file.read(path.stat().st_size or MAX_FILE_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if data is None or len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return data


def unpacked(data: bytes, path: Path) -> tuple[bytes, Path]:
    """The content and name of a file that may be compressed, or alone in a zip archive."""
    unpack = next((packer.open for packer, mark in _PACKERS if data.startswith(mark)), None)
    if data.startswith(b"PK\x03\x04") and path.suffix.lower() == ".zip":
        unpack = _only_member
    if unpack is None:
        return data, path
    try:
        with unpack(io.BytesIO(data)) as file:  # first without keeping it
            sizes = itertools.accumulate(map(len, iter(partial(file.read, 2**20), b"")))
            if any(size > MAX_FILE_BYTES for size in sizes):
                raise InputError(f"unpacked, the file exceeds the limit of {MAX_FILE_BYTES // 10**6} MB")
        with unpack(io.BytesIO(data)) as file:
            return file.read(), Path(file.name) if unpack is _only_member else path.with_suffix("")
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"the file cannot be unpacked: {error}") from None


def _only_member(packed: io.BytesIO) -> Any:
    archive = zipfile.ZipFile(packed)
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if len(names) != 1:
        raise InputError(f"the archive holds {len(names)} files; unpack the one that is meant")
    return archive.open(names[0])


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def whole_or_not_at_all(path: Path) -> Iterator[Path]:
    """Yield a scratch file beside `path`, which takes its place only if the block succeeds."""
    with _writing(path):
        if path.exists() and not (path.is_file() or path.is_dir()):  # a device or pipe cannot be replaced
            yield path
            return
        target = path.resolve()
        with TemporaryDirectory(prefix=".", dir=target.parent) as folder:
            yield (scratch := Path(folder, target.name))
            if target.is_file():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)


def in_sole_use(path: Path, user: str) -> AbstractContextManager[object]:
    """Take the file's lock, which is a hidden file beside it. The system frees it if the process dies."""
    import filelock

    target = path.resolve()
    with _writing(path):
        try:
            return filelock.FileLock(target.parent / f".{target.name}.lock").acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(
                f"{path} is in use by another {user}; wait for it, or choose another file"
            ) from None


def write_text(path: Path, text: str) -> None:
    with whole_or_not_at_all(path) as scratch:
        scratch.write_bytes(text.encode("utf-8", errors="backslashreplace"))


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    write_text(path, csv_text(rows))


def append_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    with _writing(path), path.open("ab") as file:
        file.write(csv_text(rows).encode("utf-8", errors="backslashreplace"))


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(
        [inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue()


def inert(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    return "'" + text if text.startswith(("\t", "\r")) or text.lstrip().startswith(tuple("=+-@")) else text
