"""brb predict"""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import DataFile, JoinedFiles, ModelFile, Quantiles, check_output, progress
from brb_ui.cli.reading import (
    JoinedReading,
    MoreFiles,
    data_files,
    joined_reading,
    pairs,
    printable,
    with_reading,
)

if TYPE_CHECKING:
    import pandas as pd

    from brb_core.data.new_rows import NewRows
    from brb_core.data.options import ReadOptions
    from brb_core.forecast.forecaster import Forecaster


@with_reading
def run(
    model_file: ModelFile,
    file: DataFile,
    out: Annotated[
        Path, typer.Option(metavar="OUT.csv", help="Where to write: CSV, or Excel if it ends in .xlsx.")
    ],
    level: Annotated[
        float, typer.Option(help="The share of actual values that lower and upper should hold.")
    ] = 0.9,
    method: Annotated[
        str, typer.Option(help="similar, conformal, gaussian, bootstrap, quantile, kde or adaptive-kde.")
    ] = "similar",
    quantiles: Quantiles = None,
    bands: Annotated[
        bool, typer.Option("--bands", help="Add the 50, 80, 90 and 95% ranges, P10, P50 and P90.")
    ] = False,
    adapt: Annotated[
        bool, typer.Option(help="Where the file has actual values, adapt the ranges to past errors.")
    ] = True,
    daily: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write each day's energy.")] = None,
    ramps: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the ramps.")] = None,
    ramp_threshold: Annotated[
        float | None,
        typer.Option(
            min=0, help="The change within an hour that makes a ramp. Default: a fifth of capacity."
        ),
    ] = None,
    join: JoinedFiles = None,
    join_reading: JoinedReading = None,
    workspace: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Take MODEL as a project's name there, and use its approved revision."
        ),
    ] = None,
    renamed: Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            metavar="NAME=COLUMN",
            help="Read one of the model's columns from one with another name. Repeat for each.",
        ),
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="When the forecast is made. Later weather runs and measured power are not used.",
        ),
    ] = None,
    more: MoreFiles = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Predict every row of a file, with ranges and flags.

    A model maps inputs to power, so a forecast needs forecast inputs. A long file is read in pieces.
    """
    import pandas as pd

    from brb_core.data.new_rows import read_joined, stream_new
    from brb_core.exports import one_table, table_writer
    from brb_core.forecast import summaries
    from brb_core.forecast.forecaster import LEVELS, Forecaster, band_columns
    from brb_core.forecast.night import with_night
    from brb_core.text import counted
    from brb_core.uncertainty.quantiles import even_levels, quantile_columns
    from brb_ui.cli.models import open_model, open_project

    outputs = list(filter(None, (out, daily, ramps)))
    for path in outputs:
        check_output(path, model_file, file, *(more or ()), *(join or ()))
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("--out, --daily and --ramps must name different files.")
    model, data = open_project(str(model_file), workspace) if workspace else (open_model(model_file), None)
    base, levels = model.base, () if quantiles is None else even_levels(quantiles)
    forecaster = Forecaster(model, method, [level, *(LEVELS if bands else ())], adapt=adapt, quantiles=levels)
    joined = joined_reading(join_reading, join or more)
    main, *rest = data_files([file, *(more or ())], join, reading, joined)
    others = read_joined(rest, model.recipe, joined)
    names = pairs(renamed, "--map", "NAME=COLUMN, such as Wind=ws100")
    pieces = _asking_for_map(
        stream_new(main, base.inputs, base.target, model.recipe, reading, others, names, _moment(at))
    )

    count, flags, notes, series = 0, Counter[str](), dict[str, None](), []
    with progress() as show, table_writer(out) as write:
        for piece in pieces:
            rows = with_night(model, piece)
            if data and not count:
                forecaster.recall(data, rows)
            table = forecaster.table(rows)
            if daily or ramps:
                if "time" not in table:
                    raise InputError("Daily energy and ramps need times, and the file has none.")
                series.append(table.filter(["time", "prediction", "p10", "p90", "actual"]))
            lower, upper = band_columns(level)
            first = table.filter(["time", "prediction"]).assign(
                lower=table[lower], upper=table[upper], flags=table["flags"]
            )
            extra = table.drop(columns=first.columns, errors="ignore")
            write(first.join(extra if bands else extra[quantile_columns(levels)]))
            count += len(table)
            notes |= dict.fromkeys(rows.notes)
            flags.update(_flag_counts(table))
            show(None, f"{count:,} rows")
    if daily:
        with table_writer(daily) as write:
            write(summaries.daily_energy(one_table(series), base.target.unit, rows.stamp))
    if ramps:
        threshold = 0.2 * model.capacity if ramp_threshold is None else ramp_threshold
        with table_writer(ramps) as write:
            write(summaries.ramps(one_table(series), threshold, pd.Timedelta(hours=1)))
    _summarise(forecaster, flags, list(notes))
    print(f"Wrote {counted(count, 'row')} to {out}.")


def _moment(text: str | None) -> "pd.Timestamp | None":
    from datetime import datetime

    import pandas as pd

    try:
        return None if text is None else pd.Timestamp(datetime.fromisoformat(text.strip()))
    except ValueError:
        raise InputError(f"--at takes a time such as 2024-03-25 14:30, not “{text}”.") from None


def _asking_for_map(pieces: Iterator["NewRows"]) -> Iterator["NewRows"]:
    from brb_core.data.columns import MissingColumnError

    try:
        yield from pieces
    except MissingColumnError as error:
        raise InputError(f"{error} If one goes by another name, add --map NAME=COLUMN.") from None


def _flag_counts(table: "pd.DataFrame") -> Counter[str]:
    counts = Counter[str]()
    for text, rows in table["flags"].value_counts().items():
        counts.update(dict.fromkeys(filter(None, str(text).split("; ")), rows))
    return counts


def _summarise(forecaster: "Forecaster", flags: Counter[str], notes: list[str]) -> None:
    for sentence in (*notes, *forecaster.notices):
        print(printable(f"Note: {sentence}"), file=sys.stderr)
    if flags:
        print("Flagged rows: " + ", ".join(f"{label} {rows:,}" for label, rows in flags.most_common()) + ".")
    for level, held in forecaster.coverage.items():
        print(f"The {100 * level:g}% range held {held:.1%} of {forecaster.checked_rows:,} actual values.")
