"""Writes files whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from nvopt.core.errors import InputError
from nvopt.core.text import quoted

PathLike = str | os.PathLike[str]


def check_target(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a path that cannot be written, or that is one of the ``inputs`` under any name."""
    target = Path(path)
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {quoted(target)}: it is a folder or a device. Name a file.")
    if not target.resolve().parent.is_dir():
        raise InputError(f"Cannot write {quoted(target)}: the folder {quoted(target.parent)} does not exist. Make it.")
    if target.exists() and any(Path(source).exists() and target.samefile(source) for source in inputs):
        raise InputError(f"Will not write over {quoted(target)}, which is an input. Choose another name.")


@contextmanager
def replacing(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """A scratch path with the same suffix, which takes the place of ``path`` if the block ends without an error."""
    check_target(path, inputs)
    target = Path(path).resolve()
    scratch = target.with_name(f".nvopt-{secrets.token_hex(6)}{Path(path).suffix}")
    try:
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {quoted(path)}: {error.strerror or error}. Close it if it is open, or choose another place."
        ) from None
    finally:
        if scratch.exists():
            scratch.unlink()
