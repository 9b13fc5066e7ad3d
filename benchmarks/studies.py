"""The three papers' studies, as the tables of docs/studies.md.

python -m benchmarks.studies DATA_FOLDER --keep FOLDER [--part ratios] [--afresh curve] [--write docs/studies.md]
"""

import argparse
import re
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import data_set
from brb_core.data.prepare import prepare
from brb_core.data.quantities import period_of
from brb_core.data.reader import Table
from brb_core.data.recipe import Recipe
from brb_core.data.splits import SplitSettings
from brb_core.evaluation.baselines import DEEP
from brb_core.evaluation.design import Contender, Effort, Part
from brb_core.evaluation.experiment import FolderTrialStore, plan
from brb_core.evaluation.studies import paper_study
from brb_core.evaluation.trials import Subject, Trial, TrialResult, run_trial

CURVE = Contender.named("curve")
PV = ("pv_measured", "pv_forecast", "pv_contest")


@dataclass(frozen=True)
class Run:
    """Some parts of a study, on some sets. The rule bases always get their paper's whole search."""

    study: str
    parts: tuple[str, ...]
    sets: tuple[str, ...]
    rows: int
    seeds: int = 5


# In the order that they are fitted: each paper's main claims first.
RUNS = (
    Run("dd-ibrb", ("rule-bases", "black-boxes"), PV, 3_750),
    Run("dbrb-i", ("constraints", "black-boxes"), ("pv_measured",), 3_000),
    Run("brb-f", ("boundaries", "black-boxes"), ("wind_turbine",), 3_000),
    Run("dd-ibrb", ("optimisers", "ratios"), PV, 3_750),
    Run("brb-f", ("ratios", "folds"), ("wind_turbine",), 3_000),
)
_ERROR, _COUNTS = "Scaled MSE", ("Rules", "Rows near")
_SHOWN = {
    "optimisers": ("Scaled training MSE",),
    "ranges": ("PICP", "PINAW"),
    "rules": ("Rules", "Single-peaked", "No rule fires"),
    "boundaries": ("Rows near", "MAE near", "SD near", "Mean jump", "Largest jump"),
}


def subject(folder: Path, name: str) -> Subject:
    """A set with the inputs that benchmarks.json lists, and no cleaning."""
    data = data_set(folder, name)
    inputs, target = tuple(data.X.columns), str(data.y.name)
    recipe = Recipe(
        target=target,
        inputs=inputs,
        circular={column: period for column in inputs if (period := period_of(column))},
        split=SplitSettings(test_share=0, validation_share=0),
    )
    return Subject(name, prepare(Table(data.X.assign(**{target: data.y}).astype(float)), recipe))


def _field(part: Part) -> Part:
    """With `curve` in every table of models, and no deep network in a sweep of ratios."""
    kept = [own for own in part.contenders if own.key not in DEEP or part.protocol.kind != "ratios"]
    return part.but(contenders=kept if CURVE in kept or part.focus == "optimisers" else [*kept, CURVE])


def trials(folder: Path) -> Iterator[tuple[Run, Part, Trial]]:
    """Every fit, in the order of RUNS."""
    subjects = {name: subject(folder, name) for name in {name for run in RUNS for name in run.sets}}
    for run in RUNS:
        effort = Effort(repeats=run.seeds, max_rows=run.rows, epochs=10)
        study = paper_study(run.study, effort, only=run.parts)
        for part in map(_field, study.parts):
            for name in run.sets:
                yield from ((run, *own) for own in plan(study.but(parts=[part]), subjects[name]))


def label(run: Run, trial: Trial) -> str:
    """A fit's name among those kept. Unlike `Trial.key`, it outlasts a change to another model's settings."""
    model = "".join(filter(str.isalnum, trial.contender.name.replace("MEAOO", "DD-IBRB")))
    seed = trial.seed if trial.contender.seeded else 0
    return f"{run.study}-{trial.subject.name}-{model}-{trial.fold.digest[:8]}-{seed}"


def fit_missing(every: list[tuple[Run, Part, Trial]], store: FolderTrialStore, afresh: str | None) -> None:
    """Fit what is not kept; or with `afresh`, that model alone, kept or not."""
    waiting = {
        label(run, trial): trial
        for run, _, trial in every
        if (trial.contender.key == afresh if afresh else not store.get(label(run, trial)))
    }
    for number, (name, trial) in enumerate(waiting.items(), 1):
        began = time.process_time()
        with threadpool_limits(1):
            outcome = run_trial(trial)
        assert outcome is not None
        store[name] = outcome.model_dump_json().encode()
        took = time.process_time() - began
        print(f"{number} of {len(waiting)}: {name}, {took:.1f} CPU s {outcome.failure}", file=sys.stderr)


def measures(every: list[tuple[Run, Part, Trial]], store: FolderTrialStore) -> pd.DataFrame:
    """One row for each fit, with scaled errors times 1,000. One that is missing or failed has no measures."""
    rows = []
    for run, part, trial in every:
        kept = store.get(label(run, trial))
        rows.append({
            "Study": run.study, "Part": part.key, "Focus": part.focus, "Set": trial.subject.name,
            "Ratio": trial.fold.setting, "Model": trial.contender.name.replace(CURVE.name, "`curve`"),
            **(TrialResult.model_validate_json(kept).measures if kept else {}),
        })  # fmt: skip
    frame = pd.DataFrame(rows)
    frame[frame.filter(like="Scaled").columns] *= 1000
    return frame


def _cell(fits: pd.DataFrame, measure: str) -> str:
    """The mean of some fits. A test error has its SD, unless every fit gives the same."""
    mean, spread = fits[measure].mean(), fits[measure].std()
    written = "0" if not mean else "below 0.001" if mean < 0.001 else f"{mean:#.3g}"
    if mean >= 99.95 or (measure in _COUNTS and mean == round(mean)):
        written = f"{mean:,.0f}"
    return f"{written} ± {spread:#.2g}".rstrip(".") if measure == _ERROR and spread > 1e-6 * mean else written


def _column(fits: pd.DataFrame, *measures: str) -> dict[str, str]:
    """A cell for each model. The lowest test error is bold."""
    models = dict(list(fits.groupby("Model", sort=False)))
    best = min(models, key=lambda name: models[name][_ERROR].mean()) if measures == (_ERROR,) else None
    cells = {name: " / ".join(_cell(own, measure) for measure in measures) for name, own in models.items()}
    return {str(name): f"**{cell}**" if name == best else cell for name, cell in cells.items()}


def _markdown(columns: dict[str, dict[str, str]]) -> str:
    table = pd.DataFrame(columns)
    lines = [["Model", *table.columns], *([name, *row] for name, row in table.iterrows())]
    head, *body = (f"| {' | '.join(map(str, line))} |\n" for line in lines)
    return "".join([head, "|---|" + "--:|" * table.shape[1] + "\n", *body])


def tables(frame: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """The name and the Markdown of each table, for the sets whose fits are all there."""
    for (study, key, focus), part in frame.groupby(["Study", "Part", "Focus"], sort=False):
        name, shown = f"{study} {key}", _SHOWN.get(str(focus), ())
        sets = {str(of): own for of, own in part.groupby("Set", sort=False) if own[_ERROR].notna().all()}
        if waiting := int(part[_ERROR].isna().sum()):
            print(f"{name}: {waiting} of {len(part)} fits are missing or failed.", file=sys.stderr)
        if not sets:
            continue
        if key == "ratios":
            for of, own in sets.items():
                ratios = own.groupby("Ratio", sort=False)
                yield f"{name} {of}", _markdown({str(ratio): _column(fits, _ERROR) for ratio, fits in ratios})
        elif part["Set"].nunique() == 1:
            yield (
                name,
                _markdown({"Error": _column(part, _ERROR)} | {own: _column(part, own) for own in shown}),
            )
        else:
            yield name, _markdown({f"`{of}`": _column(own, _ERROR) for of, own in sets.items()})
            if shown:
                yield (
                    f"{name} more",
                    _markdown({f"`{of}`": _column(own, *shown) for of, own in sets.items()}),
                )


def write_into(page: Path, found: dict[str, str]) -> None:
    """Replace each of a page's tables that stands under a comment with its name."""

    def newer(table: re.Match[str]) -> str:
        return f"<!-- {table[1]} -->\n\n{found.get(table[1], table[2])}"

    text = page.read_text(encoding="utf-8")
    page.write_text(re.sub(r"<!-- (.+) -->\n\n((?:\|.*\n)+)", newer, text), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds benchmarks.json and the files it lists")
    parser.add_argument("--keep", type=Path, required=True, help="finished fits; a second run skips them")
    parser.add_argument("--part", action="append", help="only this part, such as ratios; may be repeated")
    parser.add_argument("--afresh", metavar="MODEL", help="fit this model again, such as curve, and no other")
    parser.add_argument("--no-fitting", action="store_true", help="only print what is kept")
    parser.add_argument("--write", type=Path, metavar="PAGE", help="replace the tables in this page")
    asked = parser.parse_args()
    every = [fit for fit in trials(asked.folder) if not asked.part or fit[1].key in asked.part]
    store = FolderTrialStore(asked.keep)
    if not asked.no_fitting:
        fit_missing(every, store, asked.afresh)
    frame = measures(every, store)
    found = dict(tables(frame)) if _ERROR in frame else {}
    print(*(f"<!-- {name} -->\n\n{table}" for name, table in found.items()), sep="\n")
    if asked.write:
        write_into(asked.write, found)


if __name__ == "__main__":
    main()
