"""Open a file, unpack it, tell what kind it is, and hold it to the limits."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

from brb_core.data.reading.remarks import quoted
from brb_core.errors import InputError
from brb_core.files import MAX_BYTES as MAX_BYTES  # once unpacked
from brb_core.files import FilePath
from brb_core.zips import open_member, open_zip, read_member

MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_FILES = 2_000  # in a zip, or given at once
MAX_CELLS = 125_000_000  # as many as MAX_BYTES of text can hold

_PIECE = 2**20
_MAX_LAYERS = 3
_PACKERS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    **{
        b"BZh%d" % level + block: ("bzip2", bz2.open)
        for level in range(1, 10)
        for block in (b"1AY", b"\x17rE")
    },
    b"\xfd7zXZ": ("xz", lzma.open),
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"Rar!\x1a": "a RAR archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x89HDF": "an HDF or NetCDF file",
    b"SQLite format": "a database",
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)


def check_size(*, size: int = 0, rows: int = 0, columns: int = 0) -> None:
    """Refuse a table that is past a limit."""
    if size > MAX_BYTES:
        raise InputError(
            f"The file is too large: the limit is {MAX_BYTES / 2**20:,.0f} MB once unpacked. "
            "Export a shorter period or fewer columns."
        )
    if rows > MAX_ROWS:
        raise InputError(f"The file has too many rows: the limit is {MAX_ROWS:,}. Export a shorter period.")
    if columns > MAX_COLUMNS:
        raise InputError(f"The file has too many columns: {columns:,}, and the limit is {MAX_COLUMNS:,}.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"The file has too many cells: the limit is {MAX_CELLS:,}.")


@dataclass(frozen=True)
class Content:
    """Unpacked bytes that can be read from the start any number of times."""

    opener: Callable[[], Any]  # gives a context manager of a binary stream
    name: str = "the file"
    kind: Literal["text", "workbook", "parquet", "several"] = "text"
    notes: tuple[str, ...] = ()
    size: int = 0  # in bytes, where that is known without unpacking
    members: tuple[str, ...] = ()  # the files of a zip that holds several

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except OSError as error:
            if error.strerror:
                raise InputError(f"Cannot read {self.name}: {error.strerror}.") from None
            raise InputError(f"The file is damaged or cut short ({error}).") from None
        except _DAMAGE as error:
            raise InputError(f"The archive is damaged or cut short ({error}).") from None

    def pieces(self) -> Iterator[bytes]:
        with self.open() as stream:
            while piece := stream.read(_PIECE):
                yield piece

    def start(self, count: int) -> bytes:
        with self.open() as stream:
            return stream.read(count)

    def whole(self) -> bytes:
        """Everything, up to the size limit."""
        pieces, size = [], 0
        for piece in self.pieces():
            check_size(size=(size := size + len(piece)))
            pieces.append(piece)
        return b"".join(pieces)


def in_memory(data: bytes) -> Content:
    return Content(lambda: io.BytesIO(data), size=len(data))


def unpack(source: FilePath | bytes, *, limited: bool = True) -> Content:
    """Take off any packing. If `limited`, the size is checked, and nothing past the limit is unpacked."""
    if isinstance(source, bytes | bytearray | memoryview):
        content = in_memory(bytes(source))
    else:
        path = Path(source)
        content = Content(lambda: path.open("rb"), f"“{source}”")
        if not path.is_file():  # a pipe can be read only once; a missing file raises here
            return unpack(content.whole(), limited=limited)
        content = replace(content, size=path.stat().st_size)
    check_size(size=content.size if limited else 0)
    for _ in range(_MAX_LAYERS + 1):
        start = content.start(16)
        if start.startswith(b"PAR1"):
            return replace(content, kind="parquet")
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            return replace(content, kind="workbook")
        if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            content = _from_zip(content, limited)
            if content.kind != "text":
                return content
        elif packer := next((found for mark, found in _PACKERS.items() if start.startswith(mark)), None):
            content = _inside(content, packer[1], f"Unpacked from {packer[0]}.")
        elif other := next((found for mark, found in _OTHER_FORMATS.items() if start.startswith(mark)), None):
            raise InputError(f"The file is {other}. Export the table as CSV, Excel or Parquet.")
        else:
            return content
        if limited:
            content = replace(in_memory(content.whole()), notes=content.notes)
    raise InputError("The file is an archive inside other archives. Unpack it first.")


def _inside(outer: Content, unwrap: Callable[[IO[bytes]], Any], note: str) -> Content:
    @contextmanager
    def opener() -> Iterator[IO[bytes]]:
        with outer.open() as packed, unwrap(packed) as stream:
            yield stream

    return Content(opener, outer.name, notes=(*outer.notes, note))


def members(content: Content) -> Iterator[tuple[str, bytes]]:
    """The name and bytes of each file in a zip that holds several."""
    with in_memory(content.whole()).open() as stream, open_zip(stream) as archive:
        for name in content.members:
            yield name, read_member(archive, name)


def _from_zip(content: Content, limited: bool) -> Content:
    with content.open() as stream, open_zip(stream) as archive:
        entries = archive.infolist()
    if _WORKBOOK_PARTS & {entry.filename for entry in entries}:
        check_size(size=sum(entry.file_size for entry in entries))
        return replace(content, kind="workbook")
    files = [
        entry
        for entry in entries
        if not entry.is_dir()
        and not any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(entry.filename).parts)
    ]
    if not files:
        raise InputError("The zip holds no file.")
    if any(entry.flag_bits & 1 for entry in files):
        raise InputError("The zip is protected by a password. Unpack it first.")
    if len(files) > 1:
        check_size(size=sum(entry.file_size for entry in files))
        if len(files) > MAX_FILES:
            raise InputError(f"The zip holds {len(files):,} files, and the limit is {MAX_FILES:,}.")
        return replace(content, kind="several", members=tuple(entry.filename for entry in files))
    check_size(size=files[0].file_size if limited else 0)
    note = f"Unpacked {quoted(files[0].filename, 80)} from the zip."
    return _inside(content, lambda packed: open_member(zipfile.ZipFile(packed), files[0].filename), note)
