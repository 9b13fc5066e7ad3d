"""Run a fleet: skip what is finished, spread the rest over workers, and write the summary."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from brb_core.errors import InputError
from brb_core.exports import to_csv
from brb_core.files import FilePath, write_bytes
from brb_core.fleet.outputs import FOLDERS, SUMMARY, SiteFiles, digest, file_stems
from brb_core.fleet.sites import Site, fingerprint
from brb_core.fleet.work import FleetSettings, SiteResult, Task, process
from brb_core.parallel import run_all
from brb_core.version import __version__

COLUMNS = [
    "site", "status", "rmse", "mae", "bias", "unit", "nrmse", "r2", "coverage", "capacity",
    "training_rows", "test_rows", "rules", "inputs", "model", "predictions", "note",
]  # fmt: skip
_LOST = SiteResult(problem="Its worker process ended twice, perhaps for lack of memory.")


def run_fleet(
    sites: Mapping[str, Site],
    settings: FleetSettings,
    out: FilePath,
    *,
    new: Mapping[str, Site] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    tell: Callable[[float, str], None] | None = None,
) -> pd.DataFrame:
    """Write each site's model and predictions, and return the summary that goes with them.

    Parameters
    ----------
    sites : each site's rows by name, from `find_sites`.
    settings : what every site is fitted with.
    out : the folder to write in. Sites that are finished there are skipped.
    new : rows to predict, by site. None predicts each site's own rows.
    jobs : how many sites run at once. None means one for each core, or each thread of a cluster.
    scheduler : the address of a Dask scheduler to run on.
    force : fit finished sites again.
    tell : called with the share that is done, and a phrase.

    Returns
    -------
    One row a site, as in summary.csv. Its status is fitted, predicted (its model was still good), unchanged
    or failed.
    """
    settings.check()
    with _claimed(Path(out)) as folder:
        run = _Run(sites, new, settings, folder, force)
        results = run_all(process, run.tasks(), jobs=jobs, scheduler=scheduler, lost=lambda _: _LOST)
        try:
            with closing(results):
                for position, result in results:
                    run.keep(position, result)
                    if tell:
                        tell(
                            len(run.lines) / len(run.stems), f"{len(run.lines):,} of {len(run.stems):,} sites"
                        )
        finally:
            summary = run.summary()
            if run.lines:  # also when the run is cut short, or the old summary would describe new files
                write_bytes(folder / SUMMARY, to_csv(summary))
    return summary


@dataclass(frozen=True)
class _Pending:
    """A site that is with a worker, and the fingerprints that its files will be recorded under."""

    name: str
    files: SiteFiles
    model_source: str
    predictions_source: str


class _Run:
    def __init__(
        self,
        sites: Mapping[str, Site],
        new: Mapping[str, Site] | None,
        settings: FleetSettings,
        folder: Path,
        force: bool,
    ) -> None:
        self._sites, self._new, self._settings = sites, new, settings
        self._folder, self._force = folder, force
        self._pending: list[_Pending] = []
        self.stems = file_stems(sorted({*sites, *(new or ())}))
        self.lines: dict[str, dict[str, Any]] = {}

    def tasks(self) -> Iterator[Task]:
        """The work that is left. Files are read only as workers become free."""
        for name, stem in self.stems.items():
            files = SiteFiles(self._folder, stem)
            try:
                task = self._task(name, files)
            except InputError as error:
                files.drop_predictions()
                self.lines[name] = {"status": "failed", "note": str(error)}
                continue
            if task:
                yield task

    def _task(self, name: str, files: SiteFiles) -> Task | None:
        if name not in self._sites:
            raise InputError("It has rows to predict, but none to train on.")
        rows = self._sites[name]()
        new_rows = self._new[name]() if self._new and name in self._new else None
        source = digest(__version__.encode(), self._settings.model_dump_json().encode(), fingerprint(rows))
        predicting = source if new_rows is None else digest(source.encode(), fingerprint(new_rows))
        pending = _Pending(name, files, source, predicting)
        model = None if self._force else files.finished("model", source)
        wanted = new_rows is not None or self._new is None
        if model and (not wanted or files.finished("predictions", predicting)):
            self._record(pending, "unchanged", has_predictions=wanted)
            return None
        self._pending.append(pending)
        return Task(self._settings, rows, new_rows, self._new is None, model)

    def keep(self, position: int, result: SiteResult) -> None:
        """Write a finished task's files."""
        site = self._pending[position]
        if result.model and result.scores:
            site.files.write("model", site.model_source, result.model, result.scores)
        if result.predictions:
            site.files.write(
                "predictions", site.predictions_source, result.predictions, {"note": result.remarks}
            )
        if result.model:
            status = "fitted" if result.scores else "predicted"
            self._record(site, status, has_predictions=bool(result.predictions))
        else:
            site.files.drop_predictions()
        if result.problem:
            self.lines.setdefault(site.name, {}).update(status="failed", note=result.problem)

    def _record(self, site: _Pending, status: str, *, has_predictions: bool) -> None:
        state, names = site.files.state, site.files.names
        assert state.model is not None
        line = {**state.model.figures, "status": status, "model": names["model"]}
        if has_predictions and state.predictions:
            line["predictions"], remarks = names["predictions"], state.predictions.figures["note"]
        else:
            site.files.drop_predictions()
            remarks = "It has no rows to predict."
        self.lines[site.name] = line | {"note": f"{line['note']} {remarks}".strip()}

    def summary(self) -> pd.DataFrame:
        """One line for each site, in order of name."""
        lines = [{"site": name, **self.lines.get(name, {"status": "not run"})} for name in self.stems]
        counts = dict.fromkeys(("training_rows", "test_rows", "rules"), "Int64")
        return pd.DataFrame(lines, columns=COLUMNS).astype(counts)


@contextmanager
def _claimed(folder: Path) -> Iterator[Path]:
    """Make the folder, and keep other runs out of it."""
    lock = FileLock(folder / "state" / ".lock", timeout=0)
    try:
        for name in FOLDERS:
            (folder / name).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is writing to “{folder}”.") from None
    except OSError as error:
        raise InputError(f"Cannot write in “{folder}”: {error.strerror}.") from None
    try:
        yield folder
    finally:
        lock.release()
