"""brb region"""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import Seed, check_output, progress
from brb_ui.cli.reading import with_reading

if TYPE_CHECKING:
    import pandas as pd

    from brb_core.data.options import ReadOptions
    from brb_core.regional.forecaster import Forecast
    from brb_core.regional.report import Report

_STAGES = "screening, regional, regimes, dynamic, ceemdan, vmd, correction or all"
_DAY = ["%Y-%m-%d"]


def _option(metavar: str, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, **more)


@with_reading
def run(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="One file per station, or one long table.")
    ],
    station: Annotated[str | None, _option("NAME", "The station to forecast. Default: the first.")] = None,
    out: Annotated[
        Path | None,
        _option("PATH", "Where to write the forecaster (.npz), or with --model the forecast (.csv)."),
    ] = None,
    model: Annotated[
        Path | None, _option("FORECASTER.npz", "Do not train: forecast from the files' weather with this.")
    ] = None,
    power: Annotated[str | None, _option("COLUMN", "The power column. Default: found by its name.")] = None,
    station_column: Annotated[str | None, _option("COLUMN", "A long table's column of stations.")] = None,
    weather: Annotated[
        list[str] | None, _option("COLUMN", "Repeat for each. Default: every other column of numbers.")
    ] = None,
    total: Annotated[
        str | None, _option("NAME", "The column, station or file with the regional total; '' for the sum.")
    ] = None,
    daylight: Annotated[
        str | None, _option("COLUMN", "Weather that is above zero by day; '' keeps every row.")
    ] = None,
    unit: Annotated[str, _option("TEXT", "The unit of power, if the files do not give it.")] = "",
    reanalysis: Annotated[
        bool, typer.Option("--reanalysis", help="The weather is reanalysis or measured, not a forecast.")
    ] = False,
    capacity: Annotated[float | None, typer.Option(help="The station's. Default: its training peak.")] = None,
    start: Annotated[datetime | None, _option("DATE", "The first day to use.", formats=_DAY)] = None,
    end: Annotated[datetime | None, _option("DATE", "The last day to use.", formats=_DAY)] = None,
    test_share: Annotated[float, typer.Option(help="The share of rows, the latest, kept for testing.")] = 0.2,
    on: Annotated[list[str] | None, _option("STAGE", f"Always use: {_STAGES}. Repeat for each.")] = None,
    off: Annotated[list[str] | None, _option("STAGE", "Never use. Validation decides the rest.")] = None,
    threshold: Annotated[float, typer.Option(help="The least |Spearman| that screening keeps.")] = 0.3,
    regimes: Annotated[int | None, typer.Option(help="How many. Default: chosen by validation.")] = None,
    trials: Annotated[int, typer.Option(help="Noise realisations in CEEMDAN.")] = 20,
    epochs: Annotated[int, typer.Option(help="For the networks.")] = 15,
    seed: Seed = 0,
    rule_base: Annotated[
        Path | None, _option("MODEL.json", "Also train a rule base with the regional forecast as an input.")
    ] = None,
    issued: Annotated[
        datetime | None,
        _option("TIME", "With --model: the issue time.", formats=[*_DAY, "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M"]),
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=3, help="With --model: the days to forecast.")] = 3,
    level: Annotated[float, typer.Option(help="The ranges' probability.")] = 0.9,
    method: Annotated[
        str, typer.Option(help="With --model: adaptive-kde, kde, gaussian, bootstrap, quantile or conformal.")
    ] = "adaptive-kde",
    *,
    reading: "ReadOptions",
) -> None:
    """Forecast a station up to three days ahead, from weather and its region's trend."""
    import pandas as pd

    from brb_core.data.prepare import Source
    from brb_core.files import read_bytes, write_bytes
    from brb_core.regional.archive import MAX_FORECASTER_BYTES
    from brb_core.regional.forecaster import load_forecaster
    from brb_core.regional.region import RegionColumns, read_region
    from brb_core.regional.settings import Settings
    from brb_core.uncertainty.methods import tails

    tails(level)
    for path in filter(None, [out, rule_base]):
        check_output(path, *files, *filter(None, [model]))
    if out and rule_base and out.resolve() == rule_base.resolve():
        raise InputError("--out and --rule-base must be different files.")
    sources = [Source(file.name, read_bytes(file)) for file in files]
    if model:
        forecaster = load_forecaster(read_bytes(model, MAX_FORECASTER_BYTES))
        if rule_base or station not in (None, forecaster.plant.station):
            raise InputError(
                f"This forecaster is for “{forecaster.plant.station}”. Another station, or --rule-base, "
                "needs training: leave out --model."
            )
        moment = pd.Timestamp(issued) if issued else None
        _write_forecast(
            forecaster.forecast(forecaster.read(sources, reading), moment, days, level, method), out
        )
        return
    if issued:
        raise InputError("--issued needs --model, the forecaster to use.")

    from brb_core.model.modelfile import to_json
    from brb_core.regional.training import train
    from brb_core.services.station_rules import joined_table, rule_base_change, rule_base_forecast
    from brb_core.workspace.regional import SAMPLE

    columns = RegionColumns.checked(
        power=power, station_column=station_column, weather=weather or None, total=total, daylight=daylight,
        unit=unit, reanalysis=reanalysis or sources[0].content == SAMPLE.source().content, reading=reading,
    )  # fmt: skip
    region = read_region(sources, columns)
    settings = Settings.checked(
        station=station or next(iter(region.stations)), capacity=capacity, start=start and start.date(),
        end=end and end.date(), test_share=test_share, stages=_switches(on or [], off or []),
        threshold=threshold, regimes=regimes, trials=trials, epochs=epochs, seed=seed,
    )  # fmt: skip
    if rule_base and settings.switch("regional") == "off":
        raise InputError("--rule-base needs the regional forecast, which --off has turned off.")
    with progress() as show:
        trained = train(region, settings, show)
    if out:
        write_bytes(out, trained.to_bytes())
    report, others = trained.report, {}
    if rule_base:
        with progress() as show:
            rules = rule_base_change(report, observer=lambda step: show(step.fraction, step.message)).model
        write_bytes(rule_base, to_json(rules).encode())
        others["Rule base"] = rule_base_forecast(rules, joined_table(report).iloc[report.training_rows :])
    _print_table(region.coverage())
    _print_report(report, others, level)
    for path in filter(None, [out, rule_base]):
        print(f"Wrote {path}.")


def _switches(on: list[str], off: list[str]) -> dict[str, str]:
    """The name “all” is applied first, so that `--on all --off vmd` means what it says."""
    from brb_core.regional.settings import STAGES

    for name in (*on, *off):
        if name not in (*STAGES, "all"):
            raise InputError(f"There is no stage called “{name}”. Choose from {_STAGES}.")
        if name in on and name in off:
            raise InputError(f"“{name}” cannot be both on and off.")
    switches: dict[str, str] = dict.fromkeys(
        STAGES if "all" in (*on, *off) else (), "on" if "all" in on else "off"
    )
    switches |= dict.fromkeys(on, "on") | dict.fromkeys(off, "off")
    switches.pop("all", None)
    return switches | ({"vmd": "off"} if "ceemdan" in off and "vmd" not in on else {})


def _print_table(table: "pd.DataFrame") -> None:
    print(table.to_string(index=False, na_rep="–", float_format=lambda value: f"{value:.4g}"), end="\n\n")


def _print_report(report: "Report", others: dict[str, Any], level: float) -> None:
    from brb_core.text import counted, listing

    plant = report.plant
    print(
        f"Trained for {plant.station} on {counted(report.training_rows, 'row')}: "
        f"{plant.layout.power} from {listing(plant.weather, 32)}."
    )
    print(*report.notes, f"\nStages, by RMSE ÷ {report.scale_name}:", sep="\n")
    _print_table(report.ladder())
    if report.tested:
        print(f"On the last {counted(len(report.actual), 'row')}, never trained on:")
        _print_table(report.accuracy(others))
        print(f"{level:.0%} ranges:")
        _print_table(report.intervals(level))


def _write_forecast(forecast: "Forecast", out: Path | None) -> None:
    """To the file, or else to standard output."""
    import sys

    from brb_core.exports import csv_text
    from brb_core.files import write_bytes
    from brb_core.text import counted

    text = csv_text(forecast.frame.reset_index())
    for note in forecast.notes:
        print(note, file=sys.stderr)
    if out is None:
        print(text, end="")
        return
    write_bytes(out, text.encode())
    print(
        f"Wrote {counted(len(forecast.frame), 'row')} to {out}, issued at {forecast.issued:%Y-%m-%d %H:%M}."
    )
