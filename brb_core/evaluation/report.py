"""A study's results as Markdown or LaTeX, with the settings and seeds that made them."""

import re

import pandas as pd

from brb_core.evaluation import tables
from brb_core.evaluation.design import Part
from brb_core.evaluation.experiment import Results
from brb_core.latex import latex_file, latex_table
from brb_core.text import counted, listing, number
from brb_core.version import __version__

_MARKUP = re.compile(r"[\\`*_<>|&$~]|(?<=\])[(\[:]|(?<=www)\.|:(?=//)|@")
_KEY = (
    "Each p-value compares a model's MSE with that of the table's first model, over seeds or else over folds. "
    "Scaled MSE is MSE ÷ the squared range of the training target."
)
_MADE_WITH = f"Made with BRB Workbench {__version__}."


def escaped(text: object) -> str:
    """Text that stays text in a Markdown sentence or table cell."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(str(text).split()))


def markdown_table(frame: pd.DataFrame) -> str:
    """A table whose columns line up in a terminal too."""
    columns = []
    for name in frame:
        numeric = pd.api.types.is_numeric_dtype(frame[name])
        cells = [escaped(name), *(number(float(v)) if numeric else escaped(v) for v in frame[name])]
        width = max(3, *map(len, cells))
        cells = [cell.rjust(width) if numeric else cell.ljust(width) for cell in cells]
        columns.append([cells[0], "-" * (width - 1) + (":" if numeric else "-"), *cells[1:]])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))


def conditions(results: Results) -> list[str]:
    """The data and the effort, in sentences."""
    rows, effort = results.subject.data.rows, results.study.effort
    said = [
        f"Predicting {rows.target.name} from {listing((v.name for v in rows.inputs), 32)}, "
        f"on {counted(len(rows), 'row')} of {results.subject.name}.",
        f"Seeds: {listing(effort.seeds, 100)}.",
    ]
    if effort.max_rows and effort.max_rows < len(rows):
        said.append(
            f"For every model, training rows come from {effort.max_rows:,} rows spread over the file."
        )
    if effort.search != 1:
        cost = ", which hurts a model that starts at random most" if effort.search < 1 else ""
        said.append(f"Population searches ran {effort.search:.0%} of their usual iterations{cost}.")
    if effort.epochs and any(
        c.epochs and c.epochs > effort.epochs for p in results.study.parts for c in p.contenders
    ):
        said.append(f"Deep networks were cut to {counted(effort.epochs, 'epoch')}.")
    return [*said, *results.study.notes]


def _remarks(results: Results, part: Part) -> list[str]:
    ranges = [f"Ranges: conformal, at {part.level:.0%}."] if part.level else []
    return [f"Protocol: {part.protocol.describe()}.", *ranges, *tables.notes(results, part)]


def to_latex(results: Results) -> str:
    """Every part's tables, for a paper. A caption says how its numbers were made, and what to beware of.

    Parameters
    ----------
    results : from `run_study`.
    """
    written = []
    for part in results.study.parts:
        captions = {"Scores": [*conditions(results), *_remarks(results, part)], "Tests and rows": [_KEY]}
        for title, table in tables.narrow_tables(results, part, tables.summary(results, part)):
            caption = " ".join([f"{part.title}: {title.lower()}.", *captions.get(title, ())])
            written.append(latex_table(table, caption))
    settings = {trial.contender.name: trial.contender.describe() for _, trial in results.trials}
    return latex_file(written, [_MADE_WITH, *(f"{name}: {own}." for name, own in settings.items())])


def to_markdown(results: Results) -> str:
    """The whole report.

    Parameters
    ----------
    results : from `run_study`.
    """
    study, unit = results.study, results.subject.data.rows.target.unit
    blocks = [f"# {escaped(study.title)}", escaped(" ".join(conditions(results)))]
    for part in study.parts:
        table = tables.summary(results, part)
        blocks += [f"## {escaped(part.title)}", escaped(tables.verdict(table, part, unit))]
        if len(table):
            blocks.append(markdown_table(tables.shown(table, part, unit)))
        if (folds := tables.by_fold(results, part)) is not None:
            blocks.append(markdown_table(folds))
        blocks.append("\n".join(f"- {escaped(remark)}" for remark in _remarks(results, part)))
    settings = {trial.contender.name: trial.contender.describe() for _, trial in results.trials}
    blocks += [
        "## Settings",
        markdown_table(pd.DataFrame(list(settings.items()), columns=["Model", "Settings"])),
        f"{_KEY} {_MADE_WITH}",
    ]
    return "\n\n".join(blocks) + "\n"
