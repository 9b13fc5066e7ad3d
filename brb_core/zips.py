"""Open zip files from outside, whose directory may be huge, and may understate what a member holds."""

import zipfile
from typing import IO, Any

from brb_core.errors import InputError

MAX_MEMBERS = 100_000
_ENTRY = b"PK\x01\x02"  # begins each entry of the directory
_PIECE = 2**20
_SIP = 64  # bytes. bzip2 can make 45 MB of so many


def open_zip(stream: IO[bytes]) -> zipfile.ZipFile:
    """A zip to read. Its members are counted before its directory is loaded.

    Parameters
    ----------
    stream : the file, which must be able to seek.
    """
    count = 0
    while piece := stream.read(_PIECE):
        if (count := count + piece.count(_ENTRY)) > MAX_MEMBERS:
            raise InputError(f"The zip has too many members: the limit is {MAX_MEMBERS:,}.")
    stream.seek(0)
    return zipfile.ZipFile(stream)


def open_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """A member, to be read in pieces. Little more is unpacked than the directory states.

    Parameters
    ----------
    archive : from `open_zip`.
    name : the member's name.
    """
    entry = archive.getinfo(name)
    try:
        member: Any = archive.open(entry)
    except ValueError as error:  # the directory points outside the file
        raise zipfile.BadZipFile(error) from None
    if entry.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):  # `zipfile` bounds only deflate
        member._decompressor = _Bounded(member._decompressor, entry.file_size)
    opened: IO[bytes] = member
    return opened


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """A whole member. BadZipFile if it holds more than the directory states, so check that size first.

    Parameters
    ----------
    archive : from `open_zip`.
    name : the member's name.
    """
    with open_member(archive, name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


class _Bounded:
    """A decompressor that gives up once it has made more than it should."""

    def __init__(self, decompressor: Any, size: int) -> None:
        self._decompressor, self._left = decompressor, size

    @property
    def eof(self) -> bool:
        return bool(self._decompressor.eof)

    def decompress(self, packed: bytes) -> bytes:
        pieces = []
        for start in range(0, len(packed), _SIP):
            if self.eof:
                break
            pieces.append(self._decompressor.decompress(packed[start : start + _SIP]))
            self._left -= len(pieces[-1])
            if self._left < 0:
                raise zipfile.BadZipFile("a member holds more than the zip says")
        return b"".join(pieces)
