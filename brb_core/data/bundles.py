"""Several files given at once: those that are parts of one table are kept together, as a zip."""

import io
import zipfile
from collections.abc import Sequence

from brb_core.data.options import ReadOptions
from brb_core.data.parts import alike
from brb_core.data.prepare import Source
from brb_core.data.quantities import follows_output
from brb_core.data.reader import Table, read_table
from brb_core.data.reading.containers import MAX_FILES, check_size
from brb_core.data.reading.remarks import quoted
from brb_core.errors import InputError


def bundled(sources: Sequence[Source]) -> Source:
    """The files as one source, which the reader takes for one table. The same files give the same bytes.

    Parameters
    ----------
    sources : one or more files with the same columns.
    """
    if len(sources) == 1:
        return sources[0]
    check_size(size=sum(len(source.content) for source in sources))
    buffer, names = io.BytesIO(), [source.name.replace("/", "_").lstrip("._") or "file" for source in sources]
    with zipfile.ZipFile(buffer, "w") as archive:
        for number, (name, source) in enumerate(zip(names, sources, strict=True), 1):
            unique = name if names.count(name) == 1 and name != "content.xml" else f"{number} {name}"
            archive.writestr(zipfile.ZipInfo(unique), source.content, zipfile.ZIP_DEFLATED, 1)
    return Source(f"{min(names)} and {len(sources) - 1} more.zip", buffer.getvalue())


def gathered(
    sources: Sequence[Source], options: ReadOptions | None = None, *, apart: bool = False
) -> list[Source]:
    """One source for each kind of file. The plant's own comes first, and the others are to be joined to it.

    Parameters
    ----------
    sources : such as a power file and a weather file for each month.
    options : overrides for reading them.
    apart : keep the order, and keep apart files that cover the same times, such as two masts'.
    """
    if len(sources) < 2:
        return list(sources)
    if len(sources) > MAX_FILES:
        raise InputError(f"There are {len(sources):,} files, and the limit is {MAX_FILES:,}.")
    tables = {}
    for number, source in enumerate(sources):
        try:
            tables[str(number)] = read_table(source.content, options)
        except InputError as error:
            raise InputError(f"{quoted(source.name)}: {error}") from None
    groups = alike(tables)
    if apart:
        split = [
            [[name] for name in own] if _overlap([tables[name] for name in own]) else [own] for own in groups
        ]
        groups = sorted((own for parts in split for own in parts), key=lambda own: int(own[0]))
    else:
        groups.sort(key=lambda own: not _has_output(tables[own[0]]))
    return [bundled([sources[int(name)] for name in own]) for own in groups]


def _has_output(table: Table) -> bool:
    return any(follows_output(str(name), table.units.get(str(name), "")) for name in table.frame)


def _overlap(tables: Sequence[Table]) -> bool:
    if not all(table.has_time for table in tables):
        return True
    times = [set(table.frame.index.tz_localize(None)) for table in tables]  # type: ignore[attr-defined]
    return len(set().union(*times)) < 0.9 * sum(map(len, times))
