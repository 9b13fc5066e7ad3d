"""brb compare"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import DataFile, Seed, check_output, progress
from brb_ui.cli.preparing import Preparation, prepared, with_preparation
from brb_ui.cli.reading import printable, with_reading

if TYPE_CHECKING:
    from brb_core.data.options import ReadOptions
    from brb_core.evaluation.design import Effort, Study

_PROTOCOLS = ("time", "rolling", "k-fold", "ratios")


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


@with_reading
@with_preparation
def run(
    file: DataFile,
    target: Annotated[str, _option("COLUMN", "The column to predict.")],
    models: Annotated[
        list[str] | None,
        _option(
            "NAME",
            "Repeat for each; the others are tested against the first. A family, or persistence, climatology, linear, "
            "svr, bp, forest, adaboost, knn, elm, boosting, lstm, cnn, attention or transformer. "
            "Default: curve and all but the last four.",
            "--model",
        ),
    ] = None,
    protocol: Annotated[str | None, _option("NAME", "time (the default), rolling, k-fold or ratios.")] = None,
    test_share: Annotated[
        float | None, _option("SHARE", "For time: the share of rows to test on. Default: a third.")
    ] = None,
    folds: Annotated[int | None, _option("N", "For rolling and k-fold. Default: 5.")] = None,
    ratios: Annotated[
        list[str] | None,
        _option("TRAIN:TEST", "For ratios; repeat for each. Default: 1:2, 1:1, 2:1, 3:1.", "--ratio"),
    ] = None,
    shuffle: Annotated[
        bool, typer.Option("--shuffle", help="Shuffle the rows first. This flatters a time series.")
    ] = False,
    level: Annotated[float | None, _option("SHARE", "Also score ranges at this level, such as 0.95.")] = None,
    study: Annotated[
        str | None, _option("NAME", "Run a paper's experiments: dd-ibrb, dbrb-i or brb-f.")
    ] = None,
    parts: Annotated[
        list[str] | None, _option("NAME", "Run only this part of the study. Repeat for each.", "--part")
    ] = None,
    without: Annotated[
        list[str] | None, _option("NAME", "Leave this baseline out of the study. Repeat for each.")
    ] = None,
    repeats: Annotated[
        int | None, _option("N", "Seeds to run. Default: 3, or as many as the study's paper.")
    ] = None,
    seed: Seed = 0,
    max_rows: Annotated[
        int | None, _option("N", "Draw every model's training rows from N rows spread over the file.")
    ] = None,
    slow_rows: Annotated[int, _option("N", "The most rows that SVR and the deep networks train on.")] = 5_000,
    search: Annotated[
        float, _option("SHARE", "The share of its iterations that a population search runs.")
    ] = 1.0,
    epochs: Annotated[int | None, _option("N", "A cap on the deep networks' epochs.")] = None,
    jobs: Annotated[int | None, _option("N", "Fits to run at once. Default: one per core.")] = None,
    scheduler: Annotated[str | None, _option("ADDRESS", "Run the fits on this Dask scheduler.")] = None,
    keep: Annotated[
        Path | None, _option("DIR", "Keep finished fits here, and skip those already there.")
    ] = None,
    out: Annotated[
        list[Path] | None,
        _option("FILE", "Also write a .csv of every run, a .md report or .tex tables. Repeat for each."),
    ] = None,
    *,
    preparation: Preparation,
    reading: "ReadOptions",
) -> None:
    """Compare models on the same rows, or run a paper's study."""
    from brb_core.evaluation.design import Effort
    from brb_core.evaluation.experiment import FolderTrialStore, Results, run_study
    from brb_core.evaluation.report import to_latex, to_markdown
    from brb_core.evaluation.studies import paper_named, paper_study
    from brb_core.evaluation.tables import export_frame
    from brb_core.evaluation.trials import Subject
    from brb_core.exports import to_csv
    from brb_core.files import write_bytes
    from brb_core.text import counted

    writers: dict[str, Callable[[Results], bytes]] = {
        ".csv": lambda results: to_csv(export_frame(results)),
        ".md": lambda results: to_markdown(results).encode(),
        ".tex": lambda results: to_latex(results).encode(),
    }
    for path in out or ():
        check_output(path, file, *(preparation.join or ()))
        if path.suffix.lower() not in writers:
            raise InputError(
                f"--out takes a name that ends in .csv or .md, or in .tex for LaTeX, not “{path}”."
            )
    effort = Effort.checked(
        repeats=repeats if repeats is not None else paper_named(study).repeats if study else 3,
        seed=seed, max_rows=max_rows, slow_rows=slow_rows, search=search, epochs=epochs,
    )  # fmt: skip
    if study:
        fixed = {
            "model": models,
            "protocol": protocol,
            "test-share": test_share,
            "folds": folds,
            "ratio": ratios,
            "level": level,
        }
        _refuse(fixed, "does not go with --study, which follows its paper")
        design = paper_study(study, effort, shuffled=shuffle, only=parts or (), without=without or ())
    else:
        _refuse({"part": parts, "without": without}, "needs --study")
        design = _comparison(models, protocol, test_share, folds, ratios, shuffle, level, effort)

    data = prepared(file, target, reading, preparation, test_share=0)
    for reason, count in data.dropped.items():
        print(printable(f"Left out {counted(count, 'row')}: {reason}."), file=sys.stderr)
    with progress() as show:
        store = FolderTrialStore(keep) if keep else None
        results = run_study(
            design, Subject(file.name, data), store, jobs=jobs, scheduler=scheduler, progress=show
        )
    print(*map(printable, to_markdown(results).splitlines()), sep="\n")
    for path in out or ():
        write_bytes(path, writers[path.suffix.lower()](results))
    if results.failed == results.total:
        raise InputError(f"Every fit failed. {next(iter(results.outcomes.values())).failure}")


def _comparison(
    models: list[str] | None, kind: str | None, test_share: float | None, folds: int | None,
    ratios: list[str] | None, shuffle: bool, level: float | None, effort: "Effort",
) -> "Study":  # fmt: skip
    from brb_core.evaluation.baselines import CLASSIC
    from brb_core.evaluation.design import Contender
    from brb_core.evaluation.protocols import Protocol, parse_ratio
    from brb_core.evaluation.studies import comparison

    kind = kind or ("ratios" if ratios else "time")
    if kind not in _PROTOCOLS:
        raise InputError(f"There is no protocol called “{kind}”. Choose from {', '.join(_PROTOCOLS)}.")
    stray = {
        "test-share": None if kind == "time" else test_share,
        "folds": None if kind in ("rolling", "k-fold") else folds,
        "ratio": None if kind == "ratios" else ratios,
        "shuffle": (shuffle and kind == "rolling") or None,
    }
    _refuse(stray, f"does not go with the protocol “{kind}”")
    given = {"test_share": test_share, "folds": folds, "ratios": ratios and tuple(map(parse_ratio, ratios))}
    protocol = Protocol.checked(
        kind=kind, shuffled=shuffle, **{k: v for k, v in given.items() if v is not None}
    )
    return comparison(
        [Contender.named(key) for key in dict.fromkeys(models or ("curve", *CLASSIC))],
        protocol,
        effort,
        level,
    )


def _refuse(flags: dict[str, Any], reason: str) -> None:
    for name, value in flags.items():
        if value is not None:
            raise InputError(f"--{name} {reason}.")
