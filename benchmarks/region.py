"""The regional forecaster's training time by stage, against one CEEMDAN call on the same rows."""

from datetime import date
from pathlib import Path

from benchmarks.common import data_folder, report, seconds
from brb_core.data.prepare import Source
from brb_core.regional.region import Region, RegionColumns, read_region
from brb_core.regional.settings import STAGES, Settings
from brb_core.regional.training import Trained, divide, train

CAPACITY = 20.0  # MW, of every station
FIRST_DAY = date(2019, 1, 1)
_PAPER_SIZE = date(2019, 4, 8)  # the last day, which leaves about 3,400 rows to train on


def fleet(folder: Path) -> Region:
    """The stations in `folder`, or in a folder called fleet within it or beside it."""
    for place in (folder, folder / "fleet", folder.resolve().parent / "fleet"):
        if files := sorted(place.glob("station*.csv")):
            return read_region(
                [Source(file.name, file.read_bytes()) for file in files], RegionColumns(unit="MW")
            )
    raise SystemExit(f"There is no station*.csv in {folder}, or in a fleet folder within it or beside it.")


def main() -> None:
    from PyEMD import CEEMDAN

    region = fleet(data_folder(__doc__))
    default = Settings(
        station=next(iter(region.stations)), capacity=CAPACITY, start=FIRST_DAY, end=_PAPER_SIZE
    )
    power = divide(region, default)[2].power
    reference = seconds(lambda: CEEMDAN(trials=50, parallel=False, seed=0)(power), repeats=1)
    report("One EMD-signal CEEMDAN call, 50 trials [s]", reference, detail=f"{len(power):,} rows")

    def measure(name: str, settings: Settings) -> None:
        runs: list[Trained] = []
        whole = seconds(lambda: runs.append(train(region, settings)), repeats=1)
        for stage, spent in runs[0].report.seconds.items():
            report(f"  {stage} [s]", spent)
        report(f"{name} ÷ that call", whole / reference, at_most=2, detail=f"{whole:.1f} s")

    measure("Default training, with compiling,", default)
    measure("Every stage on, four regimes,", default.but(stages=dict.fromkeys(STAGES, "on"), regimes=4))


if __name__ == "__main__":
    main()
