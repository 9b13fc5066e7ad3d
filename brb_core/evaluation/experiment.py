"""Run a study's trials in parallel. Each is kept as it finishes, so a second run does only what is left."""

import typing
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import ValidationError

from brb_core.errors import InputError
from brb_core.evaluation.design import Part, Study
from brb_core.evaluation.protocols import make_folds
from brb_core.evaluation.trials import Subject, Trial, TrialResult, run_trial
from brb_core.files import read_bytes, write_bytes
from brb_core.parallel import run_all


class TrialStore(typing.Protocol):
    """Where finished trials are kept. A dict will do."""

    def get(self, key: str, /) -> bytes | None: ...

    def __setitem__(self, key: str, content: bytes, /) -> None: ...


class FolderTrialStore:
    """One small JSON file for each trial.

    Parameters
    ----------
    folder : where to keep them. It is made if it is not there.
    """

    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot keep results in “{folder}”: {error.strerror}.") from None
        self._folder = folder

    def get(self, key: str, /) -> bytes | None:
        path = self._folder / f"{key}.json"
        return read_bytes(path) if path.exists() else None

    def __setitem__(self, key: str, content: bytes, /) -> None:
        write_bytes(self._folder / f"{key}.json", content)


@dataclass(frozen=True)
class Results:
    """A study's trials, with the outcomes of those that have finished.

    Attributes
    ----------
    study : what was asked for.
    subject : the rows that it ran on.
    cells : the same as `trials`.
    outcomes : the result of each finished trial, by the trial's key.
    """

    study: Study
    subject: Subject
    cells: list[tuple[Part, Trial]]
    outcomes: dict[str, TrialResult]

    @property
    def trials(self) -> list[tuple[Part, Trial]]:
        """Every trial with its part, finished or not."""
        return self.cells

    @property
    def total(self) -> int:
        """The number of fits. Trials that are alike count once."""
        return len({trial.key for _, trial in self.trials})

    @property
    def failed(self) -> int:
        """The number of fits that failed."""
        return sum(bool(outcome.failure) for outcome in self.outcomes.values())


def plan(study: Study, subject: Subject) -> list[tuple[Part, Trial]]:
    """Every trial of a study. Within a part and a seed, all contenders share the same folds.

    Parameters
    ----------
    study : from `comparison` or `paper_study`.
    subject : the rows to run it on.
    """
    effort, data, trials = study.effort, subject.data, []
    for part in study.parts:
        contenders, folds = [contender.under(effort) for contender in part.contenders], None
        for seed in effort.seeds:
            if folds is None or part.protocol.shuffles:
                folds = make_folds(
                    part.protocol, len(data.rows), data.split, seed=seed, calibrate=part.level is not None,
                    max_rows=effort.max_rows,
                )  # fmt: skip
            trials += [
                (part, Trial(subject, contender, fold, seed, part.level, effort.slow_rows))
                for fold in folds
                for contender in contenders
            ]
    return trials


def kept_results(study: Study, subject: Subject, shelf: TrialStore) -> Results:
    """What is already in the store. A damaged entry counts as not yet done.

    Parameters
    ----------
    study : from `comparison` or `paper_study`.
    subject : the rows to run it on.
    shelf : the store of finished trials.
    """
    trials, outcomes = plan(study, subject), {}
    for key in {trial.key for _, trial in trials}:
        try:
            if content := shelf.get(key):
                outcomes[key] = TrialResult.model_validate_json(content)
        except ValidationError:
            continue
    return Results(study, subject, trials, outcomes)


def run_study(
    study: Study,
    subject: Subject,
    shelf: TrialStore | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float, str], object] | None = None,
    stop_file: Path | None = None,
) -> Results:
    """Run the trials that are missing, or that failed before.

    Parameters
    ----------
    study : from `comparison` or `paper_study`.
    subject : the rows to run it on.
    shelf : the store of finished trials: a dict or a `FolderTrialStore`. None keeps nothing.
    jobs : how many fits run at once. None means one for each core, or each thread of a cluster.
    scheduler : the address of a Dask scheduler to run on.
    progress : called with the share that is done, and a phrase.
    stop_file : creating this file ends the run early, with what is finished.
    """
    store: TrialStore = {} if shelf is None else shelf
    results = kept_results(study, subject, store)
    outcomes, total = results.outcomes, results.total
    waiting: dict[str, Trial] = {}
    for _, trial in results.trials:
        if trial.key not in outcomes or outcomes[trial.key].failure:
            waiting.setdefault(trial.key, replace(trial, stop_file=stop_file))
    keys, done = list(waiting), total - len(waiting)
    if progress:
        progress(done / total, f"{done} of {total} fits done")
    if not waiting:
        return results
    with closing(
        run_all(run_trial, waiting.values(), jobs=jobs, scheduler=scheduler, lost=_lost)
    ) as finished:
        for position, outcome in finished:
            if outcome is None:
                break
            key, done = keys[position], done + 1
            store[key], outcomes[key] = outcome.model_dump_json().encode(), outcome
            if progress:
                progress(
                    done / total, f"{done} of {total} fits done, the latest {waiting[key].contender.name}"
                )
    return results


def _lost(_: Trial) -> TrialResult | None:
    return TrialResult(failure="It ended its worker process twice, perhaps for lack of memory.")
