"""The default model's time to fit, to refit and to predict ÷ that of scikit-learn's default gradient boosting (HGB)."""

from dataclasses import replace

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from benchmarks.common import DataSet, data_folder, data_set, data_sets, report, seconds
from brb_core import BRBRegressor, Fixed, Point, Slope
from brb_core.editing.curve import edited_rules
from brb_core.editing.rules import shift
from brb_core.editing.structure import with_constraint, with_expert_rules
from brb_core.rules.variables import TrainingData
from brb_core.training.refitting import mended, refitted_around


def with_twelve_inputs(data: DataSet) -> DataSet:
    """Each further input is a column's value some rows earlier, as a forecast's neighbouring hours would be."""
    count = data.X.shape[1]
    earlier = {
        f"earlier {k}": np.roll(data.X.iloc[:, k % count].to_numpy(), 4 * (1 + k // count))
        for k in range(12 - count)
    }
    return replace(data, name=f"{data.name} with 12 inputs", X=data.X.assign(**earlier))


def fit(data: DataSet) -> None:
    X, y = data.train
    ours, boosting = BRBRegressor().fit(X, y), HistGradientBoostingRegressor().fit(X, y)
    own, hgb = seconds(lambda: ours.fit(X, y)), seconds(lambda: boosting.fit(X, y))
    report(f"Fit ÷ HGB's, {data.name}", own / hgb, at_most=1.5, detail=f"{own:.3f} s, {hgb:.3f} s")


def refit(data: DataSet) -> None:
    """On a PV set whose first input is irradiance, and whose second is the module's temperature."""
    X, y = data.train
    sun, heat = (str(name) for name in X.columns[:2])
    model, hgb = BRBRegressor().fit(X, y).model_, seconds(lambda: HistGradientBoostingRegressor().fit(X, y))
    rows = TrainingData(X.to_numpy(), np.asarray(y, dtype=np.float64), model.base.inputs, model.base.target)
    statements = (
        Fixed(value=0, when={sun: (None, 20)}), Slope(input=heat, percent=-0.4),
        Point(at={sun: 800, heat: 25}, value=2400),
    )  # fmt: skip
    for own in statements:
        taken = seconds(lambda own=own: mended(with_constraint(model, own), rows))  # type: ignore[misc]
        report(
            f"Refit after a {type(own).__name__} ÷ HGB's fit",
            taken / hgb,
            at_most=0.3,
            detail=f"{taken:.3f} s",
        )

    def edit() -> None:
        edited = with_expert_rules(model, shift(model.base, [10], 50), rows)
        refitted_around(edited, rows, edited_rules(model.base, edited.base))

    taken = seconds(edit)
    report("An edit and a refit of the rest ÷ HGB's fit", taken / hgb, at_most=0.3, detail=f"{taken:.3f} s")


def predict(data: DataSet) -> None:
    X, y = data.train
    ours, boosting = BRBRegressor().fit(X, y), HistGradientBoostingRegressor().fit(X, y)
    rows = X.iloc[np.random.default_rng(0).integers(0, len(X), 1_000_000)]
    own, hgb = seconds(lambda: ours.predict(rows)), seconds(lambda: boosting.predict(rows), 3)
    report("HGB's predict ÷ ours, 1,000,000 rows", hgb / own, at_least=5, detail=f"{hgb:.2f} s, {own:.3f} s")


def main() -> None:
    folder = data_folder(__doc__)
    for data in (
        *data_sets(folder),
        *(with_twelve_inputs(data_set(folder, name)) for name in ("pv_measured", "wind_turbine")),
    ):
        fit(data)
    refit(data_set(folder, "pv_measured"))
    predict(data_set(folder, "pv_measured"))


if __name__ == "__main__":
    main()
