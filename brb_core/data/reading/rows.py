"""Tell rows of data from empty lines, comments, repeated headers, totals and footers."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from brb_core.arrays import Bools
from brb_core.data.reading.cells import Block, Typed
from brb_core.data.reading.layout import COMMENT, TableLayout, one_line
from brb_core.data.reading.remarks import Remarks
from brb_core.data.reading.shapes import VALUES, Kind
from brb_core.data.reading.timenames import names_time, parts_named
from brb_core.data.units import is_unit, tidy_unit
from brb_core.errors import InputError

_SUMMARY = re.compile(
    r"(?:(?:grand |sub-?|daily |monthly )?totals?|totale|sum|summe|somme|gesamt|average|avg|mean|mittel(?:wert)?"
    r"|min(?:imum)?|max(?:imum)?|count|合计|总计|小计|平均值?|最[大小]值)\b",
    re.IGNORECASE,
)
_LONGEST_FOOTER = 200
_UNLABELLED_TOTALS = 3


def data_rows(
    blocks: Iterable[Block],
    layout: TableLayout,
    remarks: Remarks,
    legend: dict[str, str],
    *,
    literal: bool = False,
) -> Iterator[Block]:
    """The blocks, without the lines that are not data. Units that a footer lists go into `legend`."""
    stream = iter(blocks)
    block = next(stream, None)
    while block is not None:
        following = next(stream, None)
        if all(
            isinstance(cells, Typed) and len(cells.shapes) == 1 for cells in block.columns
        ):  # nothing to sift
            yield block
            block = following
            continue
        filled = np.any([cells.kinds for cells in block.columns], axis=0)
        kept = _sift(block, filled, layout, remarks, legend, last=following is None, literal=literal)
        end = np.flatnonzero(kept).max(initial=0) if following is None else len(block)
        remarks.skip("left empty", block.lines[:end][~filled[:end]].tolist())
        if kept.any():
            yield block.where(kept)
        block = following


def _sift(
    block: Block,
    used: Bools,
    layout: TableLayout,
    remarks: Remarks,
    legend: dict[str, str],
    *,
    last: bool,
    literal: bool,
) -> Bools:
    kinds = np.array([cells.kinds for cells in block.columns])  # (columns, rows)
    kept = used.copy()
    valued = [column for column, kind in enumerate(layout.kinds) if kind in VALUES]
    if not valued:
        return np.asarray(kept)
    # The key is the column that every row of data fills: its date, or else its first value.
    dated = Kind.DATE in layout.kinds
    key = layout.kinds.index(Kind.DATE) if dated else valued[0]
    has_value = np.asarray(((kinds >= Kind.NUMBER) & (kinds <= Kind.CLOCK)).any(axis=0))
    sound = (kinds[key] == Kind.DATE) if dated else has_value & (kinds[key] != Kind.TEXT)
    if dated:  # the date may be written only on a day's first row
        sound |= (kinds[key] == Kind.BLANK) & (kinds == Kind.CLOCK).any(axis=0)
    doubtful = kept & ~sound
    if not dated:
        doubtful &= (kinds == Kind.TEXT).any(axis=0)
    if key > 0:  # a label may stand to the left of the key
        labels = block.columns[0]
        marked = [
            bool(COMMENT.match(s) or (not dated and _SUMMARY.fullmatch(s.rstrip(":")))) for s in labels.shapes
        ]
        summary = np.array(marked)[labels.codes] & (kinds[0] == Kind.TEXT)
        if not literal and layout.kinds[0] == Kind.TEXT:  # a site may be called Total: it has many whole rows
            commented = np.array([bool(COMMENT.match(shape)) for shape in labels.shapes])[labels.codes]
            timed = [
                at for at in valued if names_time(layout.names[at]) or parts_named({at: layout.names[at]})
            ]
            whole = (kinds[timed or valued] > Kind.BLANK).all(axis=0)
            many = labels.counts[labels.codes] >= max(2, np.median(labels.counts) / 2)
            summary &= commented | ~(whole & many & sound)
        doubtful |= summary
    end = int(np.flatnonzero(kept & ~doubtful).max(initial=-1))
    tail = int(doubtful[end + 1 :].sum())
    header = [name for name in layout.header if name]
    for row in np.flatnonzero(doubtful).tolist():
        cells = block.row(row)
        filled = [one_line(cell) for cell in cells if cell]
        at_end = last and row > end and tail <= _LONGEST_FOOTER
        full = all(kinds[column, row] != Kind.BLANK for column in valued if column != key)
        like_data = full and (cells[key][:1].isdigit() or (not dated and len(valued) > 2))
        reason = None
        if not has_value[row] and len(filled) > 1 and (has_value[row:].any() or not last):
            remarks.inner_header = True
        if filled == header:
            reason = "repeating the header"
        elif (
            len(header) > 1
            and len(set(filled) & set(header)) > max(1, len(header) / 2)
            and not has_value[row]
        ):
            raise InputError(
                f"Line {block.lines[row]} starts another table, whose columns differ from those on line "
                f"{layout.header_line}. Put each table in a file of its own."
            )
        elif COMMENT.match(filled[0]) and kinds[0, row] == Kind.TEXT:
            reason = "of comment"
        elif _SUMMARY.match(filled[0]) or (dated and _SUMMARY.search(cells[key])):
            reason = "of totals"
        elif at_end and (not has_value[row] or (not like_data if cells[key] else tail <= _UNLABELLED_TOTALS)):
            reason = "below the data"
        elif not has_value[row] and (dated or len(filled) < len(valued) or len(set(filled)) > 1):
            reason = "with no values"
        if reason:
            kept[row] = False
            remarks.skip(reason, [block.lines[row]])
            entry = re.fullmatch(r"(.{1,40}?): .*[(\[]([^()\[\]]+)[)\]]", " ".join(filled)[:300])
            if entry and is_unit(entry[2]):
                legend[entry[1]] = tidy_unit(entry[2])
    return np.asarray(kept)
