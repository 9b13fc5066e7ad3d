"""Whether a model's predictions obey a statement. Every family is judged alike: by what it predicts."""

from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Floats
from brb_core.families import family_named
from brb_core.families.curve import doubts_of, speaking_groups
from brb_core.families.curve_reading import power_curve
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.statements import Claim, Curve, Fixed, Point, Trend
from brb_core.rules.tilts import has_ordered_ratios, rule_factors
from brb_core.rules.where import ends_of, is_within
from brb_core.text import counted, number, quantity
from brb_core.training.probes import output_range, probe_for
from brb_core.uncertainty.calibration import Calibration

EXACT = 1e-6  # of the target's range
_SWEEP_ROWS = 200


@dataclass(frozen=True)
class TrendOnData:
    """Whether the fused prediction follows a trend. An ordered table alone does not prove it.

    Parameters
    ----------
    rows : how many rows were swept.
    rows_against : in how many the prediction went the wrong way.
    largest_reversal : in the target's unit.
    where : the stretch of the input over which the largest runs.
    """

    rows: int
    rows_against: int
    largest_reversal: float
    where: str = ""

    def sentence(self, unit: str) -> str:
        """The verdict in words.

        Parameters
        ----------
        unit : the target's.
        """
        if not self.rows_against:
            return f"The prediction follows this trend in all {self.rows} rows tried."
        return (
            f"The prediction goes against this trend in {self.rows_against} of {self.rows} rows tried, "
            f"by up to {quantity(self.largest_reversal, unit, 3)}, {self.where}."
        )


def verdict(statement: Claim, base: RuleBase, X: Floats, share: float = 1.0) -> tuple[bool, str]:
    """Whether the predictions obey a statement, and what was measured.

    Parameters
    ----------
    statement : the claim.
    base : the rule base.
    X : the training rows, or typical ones; shape (rows, inputs), in the inputs' units.
    share : how much of its tolerance the statement may use.
    """
    family, unit = family_named(base.family), base.target.unit
    if isinstance(statement, Trend):
        if is_proven(base, statement):
            return True, "The rules' ratios are in order, so it holds whatever the other inputs are."
        swept = trend_on_data(base, statement, _searched_for_reversal(base, statement, X))
        return not swept.rows_against, swept.sentence(unit)
    if isinstance(statement, Fixed):
        rows = _inside(base, statement)
        gap = float(np.abs(family.predict(base, rows) - statement.value).max())
        if gap <= EXACT * output_range(base)[1]:
            return True, f"It holds in all {len(rows)} rows tried."
        return False, f"The prediction there is up to {quantity(gap, unit, 3)} away."
    probe = probe_for(statement, base, X)
    values, goals, group, _ = probe.read(family.predict(base, probe.X))
    if not len(values):
        return isinstance(statement, Curve), "No training row with a middling output meets its conditions."
    if (
        isinstance(statement, Curve)
        and family.has_curve
        and base.locate(base.input_index(statement.input))[0] == 0
    ):
        alone = power_curve(
            base, probe.X[:, base.groups[0][0].source]
        )  # the curve's own rules must agree too
        values = np.where(np.abs(alone - goals) > np.abs(values - goals), alone, values)
    met = bool(np.abs(values - goals).max() <= share * probe.tolerance)
    if isinstance(statement, Point):
        return met, f"The prediction there is {quantity(values[0], unit)}."
    if isinstance(statement, Curve):
        worst, source = int(np.abs(values - goals).argmax()), base.input_index(statement.input)
        at = base.inputs[source].written(probe.X[worst, source])
        return met, f"The largest gap is {quantity(abs(values - goals)[worst], unit, 3)}, at {at}."
    ends = dict.fromkeys(f"{number(end, 3)}%" for end in (values.min(), values.max()))
    return (
        met,
        f"It measures {' to '.join(ends)} from one level of output to another, "
        f"on {counted(int((group >= 0).sum()), 'row')}.",
    )


def stand_in_rows(base: RuleBase, calibration: Calibration | None = None) -> Floats:
    """Rows to measure statements on where the training rows are not at hand; shape (rows, inputs).

    Parameters
    ----------
    base : the rule base.
    calibration : holds typical rows, if the model has ever seen data. Otherwise rows are drawn from the rules.
    """
    if calibration and calibration.background:
        return np.array([*calibration.background, *base.usual])
    return _random_rows(base)


def is_proven(base: RuleBase, trend: Trend) -> bool:
    """Whether a curve model must follow a trend: its ratios are in order, and nothing else reads the input.

    Parameters
    ----------
    base : the rule base.
    trend : the claim.
    """
    family, source = family_named(base.family), base.input_index(trend.input)
    if not family.has_curve:
        return False
    base = family.as_fused(base)
    fixing = [
        g for g in base.overrides if (np.ptp(base.beliefs[base.grid(g).ravel()], axis=1) % 1 < 1e-12).all()
    ]
    reading = [
        g for g in speaking_groups(base) if g not in fixing and source in [a.source for a in base.groups[g]]
    ]
    certain = (base.reliabilities == 1) & (base.unassigned == 0) & base.active
    if set(reading) - {base.locate(source)[0]} or not certain[: base.starts[1]].all():
        return False
    if not all(certain[base.grid(g)].all() for g in fixing):
        return False
    factors = rule_factors(base.beliefs, base.weights, doubts_of(base), base.unassigned)[:, :-2]
    before, after = np.array(trend.pairs(base), dtype=int).reshape(-1, 2).T
    return bool(has_ordered_ratios(factors[before], factors[after]).all())


def trend_on_data(base: RuleBase, trend: Trend, X: Floats) -> TrendOnData:
    """Sweep the input across the trend's stretch in a spread of rows, holding the other inputs as they were.

    Parameters
    ----------
    base : the rule base.
    trend : names the input and the direction.
    X : shape (rows, inputs), in the inputs' units.
    """
    rows = X[:: -(-len(X) // (3 * _SWEEP_ROWS))]
    sweep, curves, drops = _reversals(base, trend, rows)
    row, end = np.unravel_index(drops.argmax(), drops.shape)
    start, least = np.nan_to_num(curves[row, : end + 1], nan=-np.inf).argmax(), EXACT * output_range(base)[1]
    return TrendOnData(
        len(rows),
        int((drops.max(axis=1) > least).sum()),
        float(drops.max()) if drops.max() > least else 0.0,
        f"from {number(sweep[start], 3)} to {quantity(sweep[end], trend.variable(base.inputs).unit, 3)}",
    )


def _reversals(base: RuleBase, trend: Trend, rows: Floats) -> tuple[Floats, Floats, Floats]:
    """The values swept, the signed predictions, and how far each is below an earlier one."""
    family, source = family_named(base.family), base.input_index(trend.input)
    sweep = np.unique(np.clip(_telling_values(base, source, between=3), *trend.stretch(base.inputs)))
    grid = np.repeat(rows, len(sweep), axis=0)
    grid[:, source] = np.tile(sweep, len(rows))
    curves = np.where(family.fixed_rows(base, grid), np.nan, family.predict(base, grid)).reshape(
        len(rows), -1
    )
    curves *= 1 if trend.direction == "rising" else -1
    return sweep, curves, np.nan_to_num(np.fmax.accumulate(curves, axis=1) - curves)


def _searched_for_reversal(base: RuleBase, trend: Trend, X: Floats) -> Floats:
    """Seen rows, random ones, and the worst that changing one input at a time makes of the worst few."""
    rows = np.vstack([X[:: -(-len(X) // _SWEEP_ROWS)], _random_rows(base)])
    worst = rows[np.argsort(-_reversals(base, trend, rows)[2].max(axis=1))[:3]]
    others = [source for source in range(len(base.inputs)) if source != base.input_index(trend.input)]
    for source in others * 2:
        values = _telling_values(base, source)
        tried = np.repeat(worst, len(values), axis=0)
        tried[:, source] = np.tile(values, len(worst))
        worst[:, source] = values[
            _reversals(base, trend, tried)[2].max(axis=1).reshape(len(worst), -1).argmax(axis=1)
        ]
    return np.vstack([rows, worst])


def _telling_values(base: RuleBase, source: int, between: int = 0) -> Floats:
    """Every place where an input's rules change, and some evenly spaced ones between those."""
    variable, axes = base.inputs[source], [axis for axis in base.axes if axis.source == source]
    if variable.categories:
        return np.array(axes[0].references)
    edges = np.array([edge for axis in axes for edge in axis.boundaries or ()])
    ends = [variable.low, variable.high, *(at for axis in axes for at in axis.references)]
    marks = np.unique([*ends, *edges, *(edges - 1e-9 * variable.span)])
    return np.asarray(
        np.interp(
            np.linspace(0, len(marks) - 1, (between + 1) * (len(marks) - 1) + 1), np.arange(len(marks)), marks
        )
    )


def _random_rows(base: RuleBase) -> Floats:
    random = np.random.default_rng(0)
    values = (_telling_values(base, source, between=1) for source in range(len(base.inputs)))
    return np.column_stack([random.choice(own, _SWEEP_ROWS) for own in values])


def _inside(base: RuleBase, fixed: Fixed) -> Floats:
    """Random rows that meet the conditions, with their edges among them."""
    rows, random = _random_rows(base), np.random.default_rng(1)
    for name, where in fixed.when.items():
        source = base.input_index(name)
        variable, values = base.inputs[source], _telling_values(base, source, between=3)
        if not variable.categories:
            values = np.append(values, [end for end in ends_of(variable, where) if np.isfinite(end)])
        rows[:, source] = random.choice(values[is_within(variable, where, values)], len(rows))
    return rows
