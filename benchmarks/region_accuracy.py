"""The regional forecaster's accuracy and ranges at each station, January to June 2019, as Markdown tables."""

import sys
from datetime import date

import pandas as pd

from benchmarks.common import data_folder, report
from benchmarks.region import CAPACITY, FIRST_DAY, fleet
from brb_core.regional.region import Region
from brb_core.regional.report import ENSEMBLE, Report
from brb_core.regional.settings import STAGES, Settings
from brb_core.regional.training import train
from brb_core.services.station_rules import joined_table, rule_base_change, rule_base_forecast

_OFF = dict.fromkeys(STAGES, "off")
_VARIANTS = {
    "Plain stacking": _OFF,
    "CEEMDAN with stacking": _OFF | {"ceemdan": "on"},
    "Full method": dict.fromkeys(STAGES, "on"),
}


def _station(region: Region, station: str) -> tuple[Report, dict[str, float]]:
    print(f"Training for {station}", file=sys.stderr, flush=True)
    settings = Settings(station=station, capacity=CAPACITY, start=FIRST_DAY, end=date(2019, 6, 30))
    default = train(region, settings).report
    tested = {name: default.tested[name] for name in ("Persistence", "LSTM", "ELM")}
    for name, stages in _VARIANTS.items():
        tested[name] = train(region, settings.but(stages=stages)).report.tested[ENSEMBLE]
    tested |= {"Default": default.tested[ENSEMBLE], "Gradient boosting": default.tested["Gradient boosting"]}
    rows = joined_table(default).iloc[default.training_rows :]
    for name, regional in (("BRB without the regional input", False), ("BRB with the regional input", True)):
        tested[name] = rule_base_forecast(rule_base_change(default, regional=regional).model, rows)
    return default, {name: default.share(predicted) for name, predicted in tested.items()}


def _show(title: str, table: pd.DataFrame) -> None:
    lines = [[title, *map(str, table.columns)], ["---"] * (table.shape[1] + 1)]
    lines += [[str(name), *row] for name, row in table.iterrows()]
    print("", *(f"| {' | '.join(line)} |" for line in lines), sep="\n")


def main() -> None:
    region = fleet(data_folder(__doc__))
    results = {station: _station(region, station) for station in region.stations}
    reports = {station: own for station, (own, _) in results.items()}
    errors = pd.DataFrame({station: shares for station, (_, shares) in results.items()})
    _show("RMSE ÷ capacity", errors.assign(Mean=errors.mean(axis=1)).map("{:.4f}".format))

    def changes(own: Report) -> "pd.Series[str]":
        ladder = own.ladder().set_index("Stage").iloc[1:]
        marks = [" kept" * (stage in own.stages) for stage in STAGES]
        return ladder["Change"].map("{:+.1%}".format) + marks

    _show("Change in validation RMSE", pd.DataFrame({name: changes(own) for name, own in reports.items()}))
    ranges = {station: own.intervals().set_index("Method") for station, own in reports.items()}
    ranges["Mean"] = pd.concat(ranges.values()).groupby(level=0, sort=False).mean()
    cells = {
        name: [f"{picp:.1%} / {pinaw:.3f} / {score:.2f}" for picp, pinaw, score in table.to_numpy()]
        for name, table in ranges.items()
    }
    _show("PICP / PINAW / IS [MW]", pd.DataFrame(cells, ranges["Mean"].index))
    print()
    for station, own in reports.items():
        print(f"{station}: {own.training_rows:,} training rows and {len(own.actual):,} test rows")
    ratios = errors.T.rdiv(errors.T["Default"], axis=0)
    report("Default ÷ persistence, at the worst station", ratios["Persistence"].max(), at_most=1)
    report("Default ÷ gradient boosting, on average", ratios["Gradient boosting"].mean(), at_most=1.05)


if __name__ == "__main__":
    main()
