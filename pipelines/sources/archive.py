"""Zip files. Each extract within one is a file of its own, which is unpacked only if it must be read."""

import errno
import lzma
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from data_contracts.errors import InputError
from pipelines.sources import limits
from pipelines.sources.damage import damaged
from pipelines.sources.decoding import is_gzipped
from pipelines.sources.paths import is_named_as_extract, natural_order

_STREAMED = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
"""Python unpacks other methods without a bound on the memory that one block takes."""
_LONGEST_NAME = 150
"""Bytes. Windows allows 260 for a whole path."""
_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
"""The first bytes of a zip file, and of an empty one."""
_ENCRYPTED_FLAG = 1
_SIGNS_OF_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, NotImplementedError)


@contextmanager
def opened_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except _SIGNS_OF_DAMAGE:
        raise damaged(path) from None
    except OSError as error:
        if error.errno in (None, errno.EINVAL):  # A damaged offset leads to a seek to before the file's start.
            raise damaged(path) from None
        raise


def check_parts(path: Path, parts: list[zipfile.ZipInfo], most_bytes: int = limits.FILE_BYTES) -> None:
    """A part yields no more than its stated size, so the limits hold even where that is false."""
    limits.check_size(path.name, sum(part.file_size for part in parts), path.stat().st_size, most_bytes)
    if any(part.flag_bits & _ENCRYPTED_FLAG for part in parts):
        raise InputError(f"{path.name} has a password. Unpack it yourself, and give its files.")
    if any(part.compress_type not in _STREAMED for part in parts):
        raise InputError(f"{path.name} is packed by an unusual method. Unpack it yourself, and give its files.")


def extracts_within(path: Path) -> list[zipfile.ZipInfo] | None:
    """None for a file that is not a zip, and for an xlsx workbook, which is a zip but holds no extracts."""
    with path.open("rb") as file:
        if file.read(4) not in _ZIP_STARTS:
            return None
    with opened_zip(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return None
        parts = [part for part in archive.infolist() if is_named_as_extract(re.split(r"[/\\]", part.filename)[-1])]
    if not parts:
        raise InputError(f"{path.name} is an archive with no extract in it, and is no xlsx workbook.")
    if len(parts) > limits.ARCHIVE_FILES:
        raise InputError(f"{path.name} holds more than {limits.ARCHIVE_FILES:,} files. Split it.")
    check_parts(path, parts)
    return sorted(parts, key=lambda part: natural_order(part.filename))


def name_within(path: Path, part: zipfile.ZipInfo) -> str:
    """Safe as a file's name, whatever the archive calls it."""
    within = re.sub(r"[^\w .-]", "_", part.filename)
    return f"{path.name}!{within}".encode()[-_LONGEST_NAME:].decode(errors="ignore")


def unpack(path: Path, part: zipfile.ZipInfo, folder: Path) -> Path:
    folder.mkdir()
    unpacked = folder / name_within(path, part)
    with opened_zip(path) as archive, archive.open(part) as packed, unpacked.open("wb") as file:
        shutil.copyfileobj(packed, file)
    # The zip and the gzip are each held to the limit on packing, and together they could reach its square.
    if is_gzipped(unpacked) and part.file_size > 2 * part.compress_size:
        raise InputError(f"{unpacked.name} is packed twice over. Unpack it yourself, and give the CSV.")
    return unpacked
