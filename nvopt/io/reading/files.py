"""A file's bytes, out of any zip or gzip. What a file is comes from its content, never from its name."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from nvopt.core.errors import InputError
from nvopt.core.messages import setting
from nvopt.core.text import listed, nearest, quoted, suggestion
from nvopt.io.reading import limits, vocabulary
from nvopt.io.reading.notes import Notes
from nvopt.io.reading.options import Options

_BLOCK = 1 << 24
_DEEPEST = 3
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".gz")
_WORKBOOK_PARTS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")
_DAMAGED = (OSError, EOFError, ValueError, SyntaxError, LookupError, StopIteration, RuntimeError)
_OTHER_PACKING = (b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd")


def read_file(path: Path | IO[Any], options: Options, notes: Notes, wanted: Sequence[str]) -> tuple[str, str, bytes]:
    """The file's title for messages, its kind (``"text"``, ``"workbook"`` or ``"parquet"``) and its bytes."""
    name = getattr(path, "name", None)
    title, zipped = quoted(Path(name).name) if isinstance(name, str) else "The file", False
    data = _bytes_of(path, title) if isinstance(path, Path) else _rest_of(path, title)
    limits.check_file(title, len(data))
    for _ in range(_DEEPEST + 1):
        if data.startswith(b"\x1f\x8b"):
            with unpacking(title):
                data = _gunzip(data, title)
        elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with unpacking(title), zipfile.ZipFile(io.BytesIO(data)) as archive:
                if any(part in archive.namelist() for part in _WORKBOOK_PARTS):
                    limits.check_unpacked(title, sum(entry.file_size for entry in archive.infolist()))
                    kind = "workbook"
                    break
                name = _member(archive, title, options, notes, wanted)
                limits.check_unpacked(title, archive.getinfo(name).file_size)
                with archive.open(name) as stream:
                    data = _up_to(stream, limits.UNPACKED_BYTES)
                title, zipped = f"{quoted(name)} in {title}", True
        elif data.startswith(_OTHER_PACKING) or data[257:263] in (b"ustar\0", b"ustar "):
            raise InputError(f"{title} is packed in a form other than zip or gzip. Unpack it first.")
        else:
            kind = "workbook" if data.startswith(b"\xd0\xcf\x11\xe0") else "text"
            kind = "parquet" if data.startswith(b"PAR1\x15") or data[:4] == data[-4:] == b"PAR1" else kind
            break
    else:
        raise InputError(f"{title} is an archive within archives. Unpack it first.")
    options.refuse(f"{title} is no zip archive", *["member"] * (not zipped))
    options.refuse(f"{title} is no workbook", *["sheet"] * (kind != "workbook"))
    options.pass_over(f"{title} is no text file", *["separator", "encoding"] * (kind != "text"))
    return title, kind, data


@contextmanager
def unpacking(title: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGED, zlib.error, zipfile.BadZipFile) as error:
        cause = "it needs a password" if "password" in str(error) else "it is damaged, cut short or packed unusually"
        raise InputError(f"{title} cannot be unpacked: {cause}. Unpack it yourself, or export it again.") from error


def _bytes_of(path: Path, title: str) -> bytes:
    try:
        with path.open("rb") as stream:
            limits.check_file(title, os.fstat(stream.fileno()).st_size)
            return _up_to(stream, limits.FILE_BYTES)  # a pipe does not know its size
    except FileNotFoundError:
        near = nearest(path.name, os.listdir(path.parent)) if os.access(path.parent, os.R_OK) else None
        remedy = f"Did you mean {quoted(path.with_name(near))}?" if near else "Check the path."
        raise InputError(f"There is no file {quoted(path)}. {remedy}") from None
    except (OSError, ValueError) as error:
        cause = "it is a folder" if os.path.isdir(path) else getattr(error, "strerror", None) or error
        raise InputError(f"{quoted(path)} cannot be read: {cause}. Give the path of a readable file.") from None


def _rest_of(stream: IO[Any], title: str) -> bytes:
    try:
        return _up_to(stream, limits.FILE_BYTES)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{title} cannot be read ({quoted(error)}). Give its path, or open it with mode 'rb'."
        ) from None


def _up_to(stream: IO[Any] | gzip.GzipFile, limit: int) -> bytes:
    """All of a stream, or a little more than ``limit`` of it."""
    buffer = io.BytesIO()
    while buffer.tell() <= limit and (block := stream.read(_BLOCK)):
        buffer.write(block.encode() if isinstance(block, str) else block)
    return buffer.getvalue()


def _gunzip(data: bytes, title: str) -> bytes:
    # Measure first and keep nothing: the size that a gzip file states cannot be trusted.
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        while stream.read(1 << 20):
            limits.check_unpacked(title, stream.tell())
        stream.seek(0)
        return _up_to(stream, limits.UNPACKED_BYTES)


def _member(archive: zipfile.ZipFile, title: str, options: Options, notes: Notes, wanted: Sequence[str]) -> str:
    names = [
        entry.filename
        for entry in archive.infolist()
        if not entry.is_dir() and not PurePosixPath(entry.filename).name.startswith(".")
    ]
    if not names:
        raise InputError(f"{title} holds no files.")
    tables = [name for name in names if name.lower().endswith(_TABLE_SUFFIXES)] or names
    return choose(title, "member", options.member, names, tables, wanted, notes)


def choose(
    title: str, option: str, given: str | None, names: list[str], tables: list[str], wanted: Sequence[str], notes: Notes
) -> str:
    """The sheet or member that was asked for, or the only table, or the only one called what is ``wanted``."""
    if given is not None:
        found = [name for name in names if name == given]
        found = found or [name for name in names if PurePosixPath(name).name.strip().lower() == given.lower()]
        if len(found) != 1:
            raise InputError(f"{title} has no {option} {quoted(given)}. {suggestion(given, names)}")
        return found[0]
    called = [name for name in tables if set(vocabulary.words(PurePosixPath(name).name)) & set(wanted)]
    found = tables if len(tables) == 1 else called
    if len(found) != 1:
        raise InputError(
            f"{title} holds several tables: {listed(tables, 12)}. Choose one, as in {setting(option, tables[0])}."
        )
    if others := [name for name in names if name != found[0]]:
        notes.left_out.append(f"the {option}{'s' * (len(others) > 1)} {listed(others)}")
    return found[0]
