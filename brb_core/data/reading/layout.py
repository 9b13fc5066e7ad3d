"""Find the names, the units and the first row of data among a table's first lines."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from brb_core.data.options import ReadOptions
from brb_core.data.reading.cells import Row
from brb_core.data.reading.containers import MAX_COLUMNS, check_size
from brb_core.data.reading.remarks import Remarks, quoted
from brb_core.data.reading.shapes import VALUES, Kind, kind_of
from brb_core.data.reading.timenames import names_time
from brb_core.data.units import is_unit, tidy_unit, unit_in_name
from brb_core.errors import InputError
from brb_core.exports import unguard
from brb_core.text import listing, split_unit, titled

COMMENT = re.compile(r"#(?!\d{1,3}(?!\d|[-./]\d))|//")  # but "#1" names a turbine
_HEADER_REACH = 15  # how many lines above the data may hold the names
_DESCRIPTOR = re.compile(
    r"avg|average|mean|smp|sample|min|max|tot|sum|std|analog|digital|counter|status", re.IGNORECASE
)
_NOT_A_UNIT = re.compile(
    r"ts|rn|units?|einheit|单位|unitless|[-–]|\[\s*-?\s*\]|[dmyhs]{2,4}[-./:].*", re.IGNORECASE
)


@dataclass(frozen=True)
class TableLayout:
    names: list[str]  # all different
    unnamed: frozenset[int]
    units: list[str]
    kinds: list[Kind]  # what each column mostly holds in its first rows
    header: list[str]  # as written
    header_line: int = 0
    units_line: int = 0
    data_line: int = 1
    fields: int = 0  # cells in a usual row
    hints: tuple[str, ...] = ()  # all the text above each column, which may spell out a date format

    @property
    def width(self) -> int:
        return len(self.names)


def filled_length(cells: Sequence[str]) -> int:
    """The count of cells, without blank ones at the end."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1]), 0)


def one_line(name: str) -> str:
    """A name with plain spaces in place of line breaks, tabs and hard spaces."""
    return re.sub(r"[^\S ]+", " ", name).strip()


def _cell(row: Row | None, column: int) -> str:
    return row.cells[column] if row and column < len(row.cells) else ""


def _is_comment(row: Row) -> bool:
    return bool(COMMENT.match(row.cells[0])) and kind_of(row.cells[0]) != Kind.MISSING


class _Body:
    """The pattern of the rows that hold the most values."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.kinds_at = {row.line: [kind_of(cell) for cell in row.cells] for row in rows}
        groups: dict[tuple[bool, int], list[Row]] = defaultdict(list)
        for row in rows:
            kinds = self.kinds_at[row.line]
            if not _is_comment(row) and any(kind in VALUES for kind in kinds):
                dated = Kind.DATE in kinds and (kinds[0] == Kind.DATE or Kind.NUMBER in kinds)
                groups[dated, kinds.index(Kind.DATE) if dated else len(kinds)].append(row)

        def weight(key: tuple[bool, int]) -> float:
            values = sum(kind in VALUES for row in groups[key] for kind in self.kinds_at[row.line])
            # A long preamble ends before a wider table begins.
            last = groups[key][-1]
            if any(
                len(g) > 1 and g[0].line > last.line and len(g[0].cells) > len(last.cells)
                for g in groups.values()
            ):
                values //= 50
            return values * (3 if key[0] else 1) * (1 if len(groups[key]) > 1 else 0.3)

        best = max(groups, key=weight, default=None)
        self.rows = groups[best] if best else []
        self.date_at = best[1] if best and best[0] else None
        lengths = Counter(len(row.cells) for row in self.rows)
        self.fields = max(lengths, key=lambda length: (lengths[length], -length), default=0)
        self.kinds = [self._usual(column) for column in range(self.fields)]
        self.valued = [column for column, kind in enumerate(self.kinds) if kind in VALUES]
        self.used = [column for column, kind in enumerate(self.kinds) if kind != Kind.BLANK]

    def _usual(self, column: int) -> Kind:
        seen = Counter(kinds[column] for row in self.rows if column < len(kinds := self.kinds_at[row.line]))
        return max(seen, key=lambda kind: (kind > Kind.MISSING, kind > Kind.BLANK, seen[kind], -kind))

    def _in_value_columns(self, row: Row) -> list[Kind]:
        kinds = self.kinds_at[row.line]
        return [kinds[column] for column in self.valued if column < len(kinds)]

    def fits(self, row: Row) -> bool:
        if _is_comment(row):
            return False
        kinds, own = self.kinds_at[row.line], self._in_value_columns(row)
        if self.date_at is not None:
            return self.date_at < len(kinds) and kinds[self.date_at] == Kind.DATE
        values = sum(kind in VALUES for kind in own)
        alike = sum(kind == self.kinds[column] for column, kind in zip(self.valued, own, strict=False))
        if own.count(Kind.TEXT):
            return alike > own.count(Kind.TEXT) and len(kinds) == self.fields and own[0] != Kind.TEXT
        return 2 * len(kinds) > self.fields and (
            values > 0 or (Kind.MISSING in own and Kind.TEXT not in kinds)
        )

    def like_names(self, row: Row) -> bool:
        words = {
            row.cells[c] for c in self.valued if c < len(row.cells) and kind_of(row.cells[c]) == Kind.TEXT
        }
        return not _is_comment(row) and len(words) > len(self.valued) / 2

    def start(self, rows: Sequence[Row]) -> int:
        """The first line of data. A few rows of values above another header are a preamble."""
        runs: list[list[int]] = [[]]
        headers: list[list[str]] = []
        for row in rows:
            if self.fits(row):
                runs[-1].append(row.line)
            elif self.like_names(row) and sorted(row.cells) not in headers:
                headers.append(sorted(row.cells))
                runs.append([])
        longest = max(map(len, runs))
        enough = longest if longest < 5 else min(longest, 25, max(3, longest // 5))
        return next(run[0] for run in runs if len(run) >= enough) if longest else self.rows[0].line


def _unit_share(row: Row, columns: Sequence[int]) -> float:
    cells = [cell for column in columns if (cell := _cell(row, column))]
    units = [
        c for c in cells if is_unit(tidy_unit(c)) or c[0] + c[-1] in ("[]", "()") or _NOT_A_UNIT.fullmatch(c)
    ]
    return len(units) / len(cells) if cells else 0.0


def _name_score(row: Row, body: _Body) -> float:
    """How well a row would name the columns: many different words, and none beyond the data."""
    cells = {cell for column in body.used if (cell := _cell(row, column))}
    score = sum(
        0.6
        if kind_of(cell) != Kind.TEXT
        else 0.3
        if is_unit(tidy_unit(cell)) or _NOT_A_UNIT.fullmatch(cell) or _DESCRIPTOR.fullmatch(cell)
        else 1
        for cell in cells
    )
    beyond = sum(map(bool, row.cells[max(body.used, default=0) + 1 :]))
    timed = body.date_at is not None and names_time(_cell(row, body.date_at))
    labelled = any(cell.endswith((":", "：")) for cell in cells)
    return (
        score
        - min(0.3 * beyond, score / 2)
        + 0.9 * timed
        - (_is_comment(row) + labelled) * min(0.5 + score / 4, score / 2)
    )


def _find_header(above: Sequence[Row], body: _Body) -> Row | None:
    near = above[-_HEADER_REACH:]
    scores = {
        row.line: _name_score(row, body) * 0.97**distance for distance, row in enumerate(reversed(near))
    }
    wide = [
        row for row in near if 2 * sum(bool(_cell(row, column)) for column in body.used) >= len(body.used)
    ]
    if not wide and near and sum(map(bool, near[-1].cells)) > 1:
        return near[-1]
    best = max(wide, key=lambda row: scores[row.line], default=None)
    if best is None or _unit_share(last := wide[-1], body.valued) <= 0.5:
        return best
    # Names such as V and A look like units. They are units only if a full row of words is just above.
    upper = best if best is not last else wide[-2] if len(wide) > 1 else last
    between = sum(upper.line < row.line < last.line for row in near)
    adjacent = last.line - upper.line - between == 1 or body.date_at is not None
    worded = 2 * sum(kind_of(cell) == Kind.TEXT for cell in upper.cells) > len(body.used) or upper is best
    numbered = body.date_at is None and any(kind_of(cell) == Kind.NUMBER for cell in upper.cells)
    full = sum(map(bool, upper.cells)) >= sum(map(bool, last.cells)) - (body.date_at is not None)
    return upper if adjacent and worded and full and not numbered else last


def _describes_site(row: Row, body: _Body) -> bool:
    """Whether a line above rows of bare numbers gives a place, such as "48.00 11.00 400 m", and not names."""
    measured = sum(kind_of(cell) == Kind.NUMBER and not cell.isdecimal() for cell in row.cells)
    cells = filled_length(row.cells)
    return body.date_at is None and cells < len(body.used) and (measured >= 2 or 3 * cells <= len(body.used))


def _row_at(rows: Sequence[Row], line: int, what: str) -> Row | None:
    found = next((row for row in rows if row.line == line), None)
    if line and found is None:
        raise InputError(f"Line {line} cannot be the {what}: it is empty, or too far into the file.")
    return found


def find_layout(head: Sequence[Row], options: ReadOptions, separator: str, remarks: Remarks) -> TableLayout:
    """The layout of a table, from its first lines."""
    rows = [row for row in head if any(row.cells)]
    if not rows:
        raise InputError("The file is empty.")
    check_size(columns=max(filled_length(row.cells) for row in rows))
    lowest = max(options.header_line or 0, options.units_line or 0, (options.data_line or 1) - 1)
    if options.data_line and lowest >= options.data_line:
        raise InputError("The first line of data must come after the header and the units.")
    header = _row_at(rows, options.header_line or 0, "header")
    below = [row for row in rows if row.line > lowest]
    body = _Body(below)
    if body.rows:
        start = options.data_line or body.start(below)
        body = _Body([row for row in below if row.line >= start])
        above = [row for row in rows if row.line < start and row.line != options.units_line]
        if options.header_line is None:
            header = _find_header(above, body)
            if header and not options.literal_layout and _describes_site(header, body):
                header = None
    else:  # nothing but text
        if options.header_line is None:
            header = max(rows[:_HEADER_REACH], key=lambda row: sum(map(bool, row.cells)))
        above = [row for row in rows if header and row.line <= header.line]
        start = options.data_line or max(lowest, header.line if header else 0) + 1
        if not any(row.line >= start for row in rows):
            raise InputError("The file has a header but no rows.")
        body.fields = max(len(row.cells) for row in rows if row.line >= start)
    numeric = [column for column, kind in enumerate(body.kinds) if kind not in (Kind.DATE, Kind.CLOCK)]
    others = [row for row in above if header and row is not header and not _is_comment(row)]
    near = [row for row in others if header and row.line >= header.line - 1][::-1]
    units = _row_at(rows, options.units_line or 0, "units")
    if options.units_line is None and header:
        marked = [row for row in above if row.line > header.line and _is_comment(row)]
        likely = [
            row
            for row in sorted(near + marked, key=lambda row: (row.line < header.line, row.line))
            if _unit_share(row, numeric) >= (0.4 if row.line > header.line else 0.9)
            and (row.line > header.line or len(row.cells) >= len(header.cells))
        ]
        units = likely[0] if likely else None
    if header and not options.data_line:
        start = _with_flawed_rows(start, [r for r in above if r.line > header.line and r is not units], body)
        above, others = ([row for row in some if row.line < start] for some in (above, others))

    written = _aligned(header, body, separator) if header else []
    width = min(max(len(written), body.fields), MAX_COLUMNS)
    written = (written + [""] * width)[:width]
    names, joined = _completed(written, header, [row for row in others if row is not units], body)
    unit_cells = _aligned(units, body, separator, check=False) if units else []
    unit_cells = [
        ("" if _NOT_A_UNIT.fullmatch(c) else tidy_unit(c)) for c in (unit_cells + [""] * width)[:width]
    ]
    listed = _listed_units(above)

    if header is None:
        remarks.notes.append("No line names the columns, so they are numbered.")
    elif header.line > 1 or units or joined:
        extra = f", with {listing(f'line {line}' for line in joined)}" if joined else ""
        remarks.notes.append(
            f"The names are on line {header.line}{extra}{f', the units on line {units.line}' if units else ''}, "
            f"and the data starts on line {start}."
        )
    remarks.skip(
        "above the data", [r.line for r in above if r not in (header, units) and r.line not in joined]
    )
    return TableLayout(
        distinct_names(names, remarks),
        frozenset(column for column, name in enumerate(names) if not name),
        [unit or unit_in_name(name) or listed.get(name, "") for name, unit in zip(names, unit_cells, strict=True)],
        (body.kinds + [Kind.BLANK] * width)[:width],
        written, header.line if header else 0, units.line if units else 0, start, body.fields,
        tuple(" ".join(_cell(row, c) for row in above if header and row.line >= header.line) for c in range(width)),
    )  # fmt: skip


def _with_flawed_rows(start: int, between: Sequence[Row], body: _Body) -> int:
    """Rows of numbers between the header and the first sound row are data too, though they have a flaw."""
    for row in reversed(between):
        kinds = [kind_of(_cell(row, column)) for column in body.valued if column != body.date_at]
        label = _cell(row, body.date_at or 0)
        worded = body.date_at is not None and (Kind.TEXT in kinds or label[:1].isalpha())
        if Kind.NUMBER not in kinds or worded or _is_comment(row) or len(row.cells) != body.fields:
            break
        start = row.line
    return start


def _aligned(row: Row, body: _Body, separator: str, *, check: bool = True) -> list[str]:
    """A header's cells, one above each column."""
    cells = [one_line(unguard(cell)) for cell in row.cells]
    if _is_comment(row):
        cells[0] = cells[0].lstrip("#/ ")
        cells = cells[1:] if separator == " " and not cells[0] else cells
    short = (body.used[-1] + 1 if body.used else 0) - len(cells)
    if short == 1 and body.kinds[:2] == [Kind.DATE, Kind.CLOCK] and separator == " ":
        return [cells[0], "", *cells[1:]]
    if short <= 0 or not separator or not check:
        return cells if short != 1 or separator != " " else ["", *cells]
    first = [own.cells[0] for own in body.rows[:20]]
    counts = any(first == [str(n + base) for n in range(len(first))] for base in (0, 1)) and len(first) > 2
    if short == 1 and (counts or body.date_at == 0) and not names_time(cells[0]):
        return ["", *cells]  # row labels with no name above them
    surplus = [cell for own in body.rows for cell in own.cells[len(cells) :] if cell]
    if separator == "," and all(cell.isdecimal() for cell in surplus):
        raise InputError(
            f"Line {row.line} names {len(cells)} columns, but line {body.rows[0].line} and others have "
            f"{len(cells) + short}. If commas are both the separator and the decimal or thousands mark, "
            "export the file with another separator."
        )
    return cells


def _completed(
    written: list[str], header: Row | None, others: Sequence[Row], body: _Body
) -> tuple[list[str], list[int]]:
    """Fill in blank names and tell repeated ones apart, from the header's other rows. Also gives their lines."""
    names, lines = list(written), []
    if header is None:
        return names, []
    for row in sorted(others, key=lambda row: abs(row.line - header.line)):
        if row.line < header.line - 3 or (not any(row.cells[1:]) and row.line < header.line):
            continue
        counts, group, trial = Counter(names), "", []
        for column, name in enumerate(names):
            own = one_line(_cell(row, column))
            group = own or (group if row.line < header.line else "")  # a merged cell spans those to its right
            if not name:
                usable = column in body.used and kind_of(own) == Kind.TEXT and not _NOT_A_UNIT.fullmatch(own)
                trial.append(own if usable and row.line >= header.line - 1 else "")
            elif counts[name] > 1 and group:
                trial.append(f"{group} {name}" if row.line < header.line else f"{name} {group}")
            else:
                trial.append(name)
        if len(set(trial) - {""}) > len(set(names) - {""}):
            names = trial
            lines.append(row.line)
    return names, sorted(lines)


def _listed_units(above: Sequence[Row]) -> dict[str, str]:
    """Units that a preamble lists under, or beside, a label such as "GHI Units"."""
    units = {}
    for row, following in zip(above, [*above[1:], None], strict=False):
        for column, cell in enumerate(row.cells):
            if found := re.fullmatch(r"(.+) units?:?", cell, re.IGNORECASE):
                given = [unit for unit in (_cell(following, column), _cell(row, column + 1)) if is_unit(unit)]
                units[found[1]] = tidy_unit(given[0]) if given else ""
    return units


def distinct_names(names: Sequence[str], remarks: Remarks) -> list[str]:
    """Number the blank and the repeated names."""
    taken, result, renamed = set(names), list[str](), []
    seen: set[str] = set()
    for column, name in enumerate(names):
        new = name or f"Column {column + 1}"
        (stem, unit), copy = split_unit(new), 1
        while new in seen or (new != name and new in taken):
            copy += 1
            new = titled(f"{stem} ({copy})", unit)
        if name and new != name:
            renamed.append(quoted(new))
        seen.add(new)
        result.append(new)
    if renamed:
        remarks.notes.append(f"Repeated names were numbered: {listing(renamed, 4)}.")
    return result
