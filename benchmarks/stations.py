"""Forecasts from raw weather at four stations, a day and an hour ahead, on the regional forecaster's test rows."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

from benchmarks.common import data_folder, report
from benchmarks.region import CAPACITY, FIRST_DAY, fleet
from brb_core.arrays import Floats
from brb_core.data.new_rows import NewRows, prepare_new
from brb_core.data.prepare import prepare
from brb_core.data.recipe import Recipe, Steps, UnitChoice
from brb_core.data.splits import SplitSettings
from brb_core.data.table import Table
from brb_core.metrics import rmse
from brb_core.regional.region import Region
from brb_core.regional.settings import Settings
from brb_core.regional.training import divide
from brb_core.services.training import fit_prepared

_STATION = "station"


def _errors(region: Region, table: Table, station: str, ahead: float | None) -> dict[str, float]:
    """RMSE ÷ capacity of the rule base, and of boosting on the same inputs. Both learn from before the test days."""
    settings = Settings(station=station, capacity=CAPACITY, start=FIRST_DAY, end=date(2019, 6, 30))
    test = divide(region, settings)[3]
    test, power = test.take(np.isfinite(test.power)), region.power
    recipe = Recipe(
        target=power, inputs=(), purpose="forecast", split=SplitSettings(test_share=0, validation_share=0),
        steps=Steps(unit=UnitChoice(column=_STATION, value=station), ahead=ahead),
    )  # fmt: skip
    data = prepare(replace(table, frame=table.frame[table.frame.index < test.times[0]]), recipe)
    model = fit_prepared(data)
    boosting = HistGradientBoostingRegressor(random_state=0).fit(data.training.X, data.training.y)

    def tested(frame: pd.DataFrame) -> NewRows:
        rows = prepare_new(replace(table, frame=frame), model.base.inputs, model.base.target, model.recipe)
        return rows.take(np.flatnonzero(rows.index.isin(test.times)))

    def share(predicted: Floats, rows: NewRows) -> float:
        return rmse(np.where(rows.night, 0, predicted), test.power) / CAPACITY

    alone = tested(table.frame.drop(columns=power))
    rows = {"Rule base": tested(table.frame) if ahead else alone}
    rows |= {"The same, given no power": alone} if ahead else {}
    errors = {name: share(model.predict(own.X), own) for name, own in rows.items()}
    return errors | {"Boosting": share(boosting.predict(rows["Rule base"].X), rows["Rule base"])}


def main() -> None:
    region = fleet(data_folder(__doc__))
    frame = pd.concat(own.assign(**{_STATION: name}) for name, own in region.stations.items())
    whole, recent, results = Table(frame), Table(frame[frame.index >= pd.Timestamp(FIRST_DAY)]), []
    for title, table, ahead in (
        ("Day ahead", whole, None),
        ("One hour ahead", whole, 1),
        ("Day ahead, from the regional forecaster's training days alone", recent, None),
    ):
        errors = pd.DataFrame({name: _errors(region, table, name, ahead) for name in region.stations})
        print(f"\n{title}, RMSE ÷ capacity\n{errors.assign(Mean=errors.mean(axis=1)).round(4)}", flush=True)
        results.append(errors)
    print()
    report(
        "Day ahead: the rule base's RMSE ÷ capacity",
        results[0].loc["Rule base"].to_numpy().mean(),
        at_most=0.128,
    )
    ratios = results[1].loc["Rule base"].to_numpy() / results[1].loc["Boosting"].to_numpy()
    report(
        "One hour ahead: its RMSE ÷ boosting's",
        ratios.mean(),
        at_most=1,
        detail=f"{ratios.max():.3f} at worst",
    )


if __name__ == "__main__":
    main()
