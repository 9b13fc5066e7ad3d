"""Parquet files, whose names and types need no guessing."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from brb_core.data.reading.cells import Block, Cells, Row
from brb_core.data.reading.containers import Content, check_size, in_memory
from brb_core.data.reading.layout import TableLayout, distinct_names, one_line
from brb_core.data.reading.remarks import Remarks, quoted
from brb_core.data.reading.shapes import Kind
from brb_core.data.units import unit_in_name
from brb_core.errors import InputError
from brb_core.text import listing

BLOCK_CELLS = 250_000


def _is_number(kind: Any) -> bool:
    return any(
        test(kind)
        for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    )


def _cells(array: Any) -> Cells:
    array = array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
    if _is_number(array.type):
        exact = array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return Cells(pc.if_else(pa.array(np.isnan(exact)), "", "0"), exact)
    return Cells(array.cast(pa.string()).fill_null(""))


def _is_binary(file: Any, field: Any) -> bool:
    """Whether a column holds bytes that are not text. Some programs store text as bytes."""
    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    if "binary" not in str(kind) and not isinstance(kind, pa.BaseExtensionType):
        return False
    try:
        for batch in file.iter_batches(columns=[field.name], use_threads=False):
            _cells(batch.column(0))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return True
    return False


class Parquet:
    """A Parquet file. Its rows are counted as lines, from 1."""

    separator = ""

    def __init__(self, content: Content, remarks: Remarks, *, limited: bool) -> None:
        self._content = in_memory(content.whole()) if content.notes else content  # it is read from the end
        self.head: list[Row] = []
        with self._open() as file:
            about, fields = file.metadata, list(file.schema_arrow)
            size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
            check_size(size=size * limited, rows=about.num_rows * limited, columns=len(fields))
            binary = [f.name for f in fields if not pa.types.is_nested(f.type) and _is_binary(file, f)]
        if binary:
            remarks.notes.append(f"Left out {listing(map(quoted, binary))}, whose cells hold binary data.")
        self._limited = limited
        if nested := [quoted(field.name) for field in fields if pa.types.is_nested(field.type)]:
            remarks.notes.append(f"Left out {listing(nested)}, whose cells hold lists or records.")
        row_labels = [f.name.startswith("__index_level_") for f in fields]
        self._kept = [
            at
            for at, field in enumerate(fields)
            if not pa.types.is_nested(field.type)
            and field.name not in binary
            and not (row_labels[at] and _is_number(field.type))
        ]
        if not self._kept or not about.num_rows:
            raise InputError("The file has no rows.")
        names = ["" if row_labels[at] else one_line(fields[at].name) for at in self._kept]
        self.layout = TableLayout(
            distinct_names(names, remarks), frozenset(at for at, name in enumerate(names) if not name),
            [unit_in_name(name) for name in names], [Kind.BLANK] * len(names), names, hints=tuple(names),
        )  # fmt: skip

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with self._content.open() as stream:
            try:
                yield pq.ParquetFile(stream, buffer_size=2**16, pre_buffer=False)
            except pa.ArrowException as error:
                raise InputError(f"The Parquet file cannot be read; it may be damaged ({error}).") from None

    def blocks(self, layout: TableLayout, remarks: Remarks) -> Iterator[Block]:
        first, size = 1, 0
        with self._open() as file:
            for batch in file.iter_batches(max(500, BLOCK_CELLS // layout.width), use_threads=False):
                columns = [_cells(batch.column(at)) for at in self._kept]
                size += sum(len(cells.data) for cells in columns)  # repeated text packs very small
                check_size(size=size * self._limited)
                yield Block(np.arange(batch.num_rows) + first, columns)
                first += batch.num_rows
