"""Which rules and inputs matter, and which rules can go."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from brb_core.arrays import Bools, Floats
from brb_core.families import family_named
from brb_core.families.curve_reading import needed_rules
from brb_core.rules.constraints import Constraints
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.statements import Effect, Slope
from brb_core.rules.variables import TrainingData, Variable

_SWEEP_ROWS = 4_000
_NO_EFFECT = 1e-12
_LEAST_WEIGHT = 0.05


def rule_effect(errors: Floats, initial: float) -> Floats:
    """Each rule's largest change of error as its weight is swept, shape (rules,).

    g = max |MSE − initial MSE|. DBRB-I paper, equations (4) and (10).

    Parameters
    ----------
    errors : the error at each step of each rule's sweep, shape (rules, steps).
    initial : the error of the unchanged rule base, on the same scale.
    """
    return np.asarray(np.abs(errors - initial).max(axis=1))


@dataclass(frozen=True)
class Sweep:
    """The MSE, with the target scaled to [0, 1], as each rule's weight in turn goes from 0 to 1.

    Parameters
    ----------
    weights : the weights tried, shape (steps,).
    errors : the MSE at each, shape (rules, steps).
    without : the MSE with each rule switched off, shape (rules,).
    initial : the MSE of the unchanged rule base.
    """

    weights: Floats
    errors: Floats
    without: Floats
    initial: float

    @property
    def effect(self) -> Floats:
        """g, each rule's largest change of error.

        Switching the rule off counts as part of its sweep. In a classic base that is weight 0, but
        elsewhere a rule can matter even though its weight does not.
        """
        return rule_effect(np.column_stack([self.errors, self.without]), self.initial)

    @property
    def rmse_effect(self) -> Floats:
        """The same for the RMSE, as a share of the target's range."""
        errors = np.sqrt(np.maximum(np.column_stack([self.errors, self.without]), 0))
        return rule_effect(errors, np.sqrt(self.initial))


def weight_sweep(base: RuleBase, data: TrainingData, steps: int = 11) -> Sweep:
    """Sweep every rule, on up to 4,000 evenly spaced rows. Only rows that reach it are predicted again.

    Parameters
    ----------
    base : the rule base.
    data : the rows to measure the error on.
    steps : how many weights to try, from 0 to 1. In a curve model the first is 0.05.
    """
    family, data = family_named(base.family), data.spaced(_SWEEP_ROWS)
    squares = (family.predict(base, data.X) - data.y) ** 2
    scale, weights = len(data) * base.target.span**2, np.linspace(0, 1, steps)
    if (
        family.has_curve
    ):  # at exactly 0 a rule leaves a hole at its reference value, which would swamp the rest
        weights[0] = _LEAST_WEIGHT
    changes = np.zeros((len(base), steps + 1))
    for group in range(len(base.groups)):
        rules, shares = family.reach(base, data.X, group)
        # A curve runs across rules that are off, so one of its rules also bears on rows that do not reach it.
        alone = family.has_curve and group == 0
        for own in _apart(base, group, alone=alone):
            reached = own[rules] & (shares > 0)
            rows = reached.any(axis=1) | (alone and not base.active[base.grid(0)].all())
            owners = np.where(reached, rules, own.argmax())[rows].max(axis=1)
            X, y = data.X[rows], data.y[rows]
            variants = {steps: base.but(active=base.active & ~own)}
            if group not in base.overrides:  # a fixed output has no weight to choose
                variants |= {
                    k: base.but(weights=np.where(own, w, base.weights)) for k, w in enumerate(weights)
                }
            for step, variant in variants.items() if len(y) else ():
                now = (family.predict(variant, X) - y) ** 2
                changes[:, step] += np.bincount(owners, now - squares[rows], len(base)) / scale
    initial = float(squares.sum() / scale)
    return Sweep(weights, initial + changes[:, :-1], initial + changes[:, -1], initial)


def _apart(base: RuleBase, group: int, *, alone: bool) -> list[Bools]:
    """A group's active rules, in sets of which no row reaches two, so that each set is swept at once."""
    sides = [
        np.where(
            np.arange(len(axis)) == len(axis) - 1 if base.variable(axis).period else False,
            2,
            np.arange(len(axis)) % 2,
        )
        for axis in base.groups[group]
    ]
    rules, sets = base.grid(group).ravel(), np.full(len(base), -1)
    sets[rules] = rules if alone else np.ravel_multi_index(np.ix_(*sides), [3] * len(sides)).ravel()
    sets[~base.active] = -1
    return [sets == own for own in np.unique(sets[sets >= 0])]


def reduced(base: RuleBase, sweep: Sweep, threshold: float, constraints: Constraints = ()) -> RuleBase:
    """Switch off the rules whose effect is at most `threshold`; 0 takes only those with none.

    A curve model keeps every rule that its curve needs, however few rows reach it.

    Parameters
    ----------
    base : the rule base.
    sweep : from `weight_sweep`.
    threshold : on the effect g, in scaled MSE. The DBRB-I paper takes 0.001.
    constraints : with a stated slope or effect, a curve model keeps that input's rules and all of its
        curve. Across a gap in the curve the beliefs are broader, so the same effect would do more.
    """
    kept = sweep.effect > threshold + _NO_EFFECT
    if family_named(base.family).has_curve:
        kept |= needed_rules(
            base, [rule for rule in np.argsort(sweep.effect, kind="stable").tolist() if not kept[rule]]
        )
        stated = {base.input_index(own.input) for own in constraints if isinstance(own, Slope | Effect)}
        kept[: base.starts[1]] |= bool(stated)
        kept |= np.repeat(
            [any(a.source in stated for a in axes) for axes in base.groups], np.diff(base.starts)
        )
    return base.but(active=base.active & kept)


def reduction_curve(
    base: RuleBase, sweep: Sweep, data: TrainingData, points: int = 40, constraints: Constraints = ()
) -> pd.DataFrame:
    """The rule count and RMSE on `data` at a spread of thresholds, from 0 up.

    Parameters
    ----------
    base : the rule base.
    sweep : from `weight_sweep`.
    data : the rows to measure the error on.
    points : the most thresholds to try besides 0.
    constraints : as for `reduced`.
    """
    effects = np.unique(sweep.effect[base.active])[:-1]
    picked = effects[np.linspace(0, len(effects) - 1, min(points, len(effects))).astype(int)]
    family, data, rows = family_named(base.family), data.spaced(5 * _SWEEP_ROWS), []
    for threshold in np.union1d([0.0], picked):
        smaller = reduced(base, sweep, threshold, constraints)
        error = np.sqrt(np.mean((family.predict(smaller, data.X) - data.y) ** 2))
        rows.append({"threshold": threshold, "rules": int(smaller.active.sum()), "rmse": error})
    return pd.DataFrame(rows)


def firing(base: RuleBase, X: Floats) -> tuple[Floats, Floats]:
    """For each rule: the share of rows on which it fires, and its mean influence on those.

    Parameters
    ----------
    base : the rule base.
    X : shape (rows, inputs), in the inputs' units.
    """
    family = family_named(base.family)
    count, strength = np.zeros((2, len(base)))
    for rows in np.array_split(X, -(-len(X) // 200)):
        for stage in family.infer(base, rows):
            part = stage.shares[:, :, None, None] * stage.blend * stage.evidence.influence[..., None]
            cells = np.arange(len(rows))[:, None, None, None] * len(base) + stage.rules
            per_row = np.bincount(cells.ravel(), part.ravel(), len(rows) * len(base)).reshape(len(rows), -1)
            count += (per_row > 0).sum(axis=0) * base.active
            strength += per_row.sum(axis=0) * base.active
    return count / len(X), strength / np.maximum(count, 1)


def silent_rows(base: RuleBase, X: Floats) -> Bools:
    """The complete rows on which no rule gives any evidence, so that the result is total ignorance.

    Parameters
    ----------
    base : the rule base.
    X : shape (rows, inputs), in the inputs' units.
    """
    family = family_named(base.family)
    base = family.as_fused(base)
    speaks = base.active & ((base.weights > 0) | bool(family.minimum_activation)) & (base.unassigned < 1)
    silent = np.ones(len(X), dtype=bool)
    for group in family.stages(base)[-1]:
        rules, shares = family.reach(base, X, group)
        silent &= ~(speaks[rules] & (shares > 0)).any(axis=1)
    return silent


def sobol_indices(base: RuleBase, X: Floats | None, samples: int = 1024, seed: int = 0) -> pd.DataFrame:
    """Each input's share of the prediction's variance: on its own, and with its interactions.

    Inputs are drawn independently, each as it is spread in `X`, or evenly over its range.

    Parameters
    ----------
    base : the rule base.
    X : shape (rows, inputs), in the inputs' units, or None to draw evenly.
    samples : a power of 2. The model predicts samples × (inputs + 2) rows.
    seed : for the draws.
    """
    from SALib.analyze import sobol as analysis
    from SALib.sample import sobol as design

    count = len(base.inputs)
    problem = {"num_vars": count, "names": [f"x{i}" for i in range(count)], "bounds": [[0, 1]] * count}
    levels = design.sample(problem, samples, calc_second_order=False, seed=seed)
    columns = [
        _drawn(variable, None if X is None else X[:, i], level)
        for i, (variable, level) in enumerate(zip(base.inputs, levels.T, strict=True))
    ]
    predicted = family_named(base.family).predict(base, np.column_stack(columns))
    found = dict.fromkeys(("S1", "S1_conf", "ST", "ST_conf"), np.zeros(count))
    if np.ptp(predicted) > 1e-9 * base.target.span:
        found = analysis.analyze(problem, predicted, calc_second_order=False, seed=seed + 1)
    names = {"S1": "alone", "S1_conf": "alone ±", "ST": "total", "ST_conf": "total ±"}
    return pd.DataFrame({name: found[key] for key, name in names.items()}, [v.title for v in base.inputs])


def _drawn(variable: Variable, seen: Floats | None, levels: Floats) -> Floats:
    """An input's values at these quantiles. Nothing lies between two categories."""
    if variable.categories:
        codes = np.arange(len(variable.categories), dtype=float) if seen is None else seen
        return np.asarray(np.quantile(codes, levels, method="inverted_cdf"))
    return variable.unscale(levels) if seen is None else np.asarray(np.quantile(seen, levels))
