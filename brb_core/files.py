"""Read and write users' files, with errors that name the cause."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from brb_core.errors import InputError

FilePath = str | os.PathLike[str]
MAX_BYTES = 250 * 2**20
_PIECE = 2**20


def read_bytes(path: FilePath, most: int = MAX_BYTES) -> bytes:
    """The whole of a file. One of more than `most` bytes is refused, unread."""
    try:
        with Path(path).open("rb") as file:
            pieces, size = [], os.fstat(file.fileno()).st_size
            if 0 < size <= most:
                return file.read()
            while size <= most and (piece := file.read(_PIECE)):  # a pipe or device states no size
                pieces.append(piece)
                size += len(piece)
    except OSError as error:
        raise InputError(f"Cannot read “{path}”: {error.strerror}.") from None
    if size > most:
        raise InputError(f"“{path}” is too large: the limit is {most / 2**20:,.0f} MB.")
    return b"".join(pieces)


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only once it is wholly written.

    A file that was there hands on its permissions and owner. A symbolic link stays, and its target is replaced.
    """
    scratch = None
    try:
        target = Path(path)
        if target.exists() and not target.is_file() and not target.is_dir():  # a device or pipe
            yield target
            return
        target = Path(os.path.realpath(target))
        with suppress(FileNotFoundError):
            target.stat()  # refuses links that go round in a circle
        scratch = target.parent / f".{target.name[:50]}.{uuid.uuid4().hex[:8]}.part"
        scratch.touch(0o600 if target.is_file() else 0o666)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.is_file():
            copy_access(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write “{path}”: {error.strerror or error}.") from None
    finally:
        if scratch and os.path.lexists(scratch):
            scratch.unlink()


def copy_access(former: Path, new: Path) -> None:
    """Give a file another's permissions, and as much of its group and owner as this account may give."""
    if hasattr(os, "chown"):
        was = former.stat()
        for owner, group in ((-1, was.st_gid), (was.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    with suppress(OSError):  # some file systems have no permissions
        shutil.copystat(former, new)  # with any access control list, and with its times
        os.utime(new)


def write_bytes(path: FilePath, content: bytes) -> None:
    """Write a file whole, or leave what was there."""
    with replacing(path) as scratch:
        scratch.write_bytes(content)
