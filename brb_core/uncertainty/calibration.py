"""What a model got wrong on rows it was not fitted on: the source of every range."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from brb_core.arrays import Floats
from brb_core.families import family_named
from brb_core.families.missing import predict
from brb_core.records import Record
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.variables import TrainingData
from brb_core.uncertainty.similar import ErrorForest, grow_forest

_KEPT_ROWS = 4_000
_FOREST_ROWS = 12_000
_PROBE_ROWS, _PROBE_VALUES = 600, 2_400  # values are rows × inputs
_USUAL_ROWS, _USUAL_VALUES = 2_000, 12_000
_BACKGROUND_ROWS = 48
_USUAL_CONFLICT = 0.995


class Calibration(Record):
    """A sample of errors, kept in the model file so that any level and method can be asked for.

    Parameters
    ----------
    predicted, actual : paired values, in the target's unit.
    held_out : False if there were too few rows to keep any back, which makes ranges too narrow.
    missing_cost : for each input, the RMSE that its loss adds, in quadrature.
    conflict_limit : few training rows had more conflict than this.
    background : rows of inputs that contributions are measured from.
    forest : how the error depends on the inputs. Without it, ranges depend on the predicted level alone.
    """

    predicted: tuple[float, ...] = Field(min_length=1)
    actual: tuple[float, ...]
    held_out: bool
    missing_cost: tuple[float, ...]
    conflict_limit: float
    background: tuple[tuple[float, ...], ...] = ()
    forest: ErrorForest | None = None

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.predicted) != len(self.actual):
            raise ValueError("predicted and actual differ in length")
        return self


def conflict(base: RuleBase, X: Floats) -> Floats:
    """For each complete row, the share of the evidence's joint mass that fell on clashing grades.

    In a curve model even beliefs mean "no effect", yet they set most of the mass aside. So there it is
    the share of what even beliefs would keep, and below 0 where the rules agree better than that.

    Parameters
    ----------
    base : the rule base.
    X : shape (rows, inputs), in the inputs' units.
    """
    family, out = family_named(base.family), np.empty(len(X))
    at_once = max(16, 20_000 // family.infer(base, X[:1])[-1].matched.size) if len(X) else 1
    for start in range(0, len(X), at_once):
        stage = family.infer(base, X[start : start + at_once])[-1]
        kept = 1 - stage.fused().conflict
        if family.has_curve:
            weights, doubt = stage.evidence.weights[..., 1:], stage.evidence.doubt[..., 1:]
            kept[..., 1:] *= (weights + doubt) / (weights / len(base.grades) + doubt)
        clashing = 1 - np.prod(kept, axis=-1)
        out[start : start + at_once] = (stage.shares * clashing).sum(axis=1)
    return out


def calibrate(
    base: RuleBase, training: TrainingData, parts: Sequence[tuple[RuleBase, TrainingData]] = ()
) -> Calibration:
    """Measure a rule base's errors, and what is usual in its rows.

    Parameters
    ----------
    base : the rule base.
    training : the rows that it was fitted on, which show what is usual.
    parts : rule bases like it, each with rows that it was not fitted on. With none, its own
        training errors have to do.
    """
    count, unseen, samples = max(1, len(parts)), [], []
    for own, rows in parts or [(base, training)]:
        free = ~family_named(own.family).fixed_rows(own, rows.X)  # a fixed output has no range
        ranged = rows.take(free) if free.any() else rows
        kept, more = ranged.spaced(_KEPT_ROWS // count), ranged.spaced(_FOREST_ROWS // count)
        samples.append((own, kept, predict(own, kept.X)))
        unseen.append((more.X, predict(own, more.X) if len(more) > len(kept) else samples[-1][2], more.y))
    X, expected, measured = map(np.concatenate, zip(*unseen, strict=True))
    # Training errors are smallest just where the rules have bent to them, so they would mislead a forest.
    forest = grow_forest(X, expected, measured, [own.period for own in base.inputs]) if parts else None
    probes = min(_PROBE_ROWS, _PROBE_VALUES // len(base.inputs)) // count
    added = np.mean([_cost_of_losing(own, kept.spaced(probes)) for own, kept, _ in samples], axis=0)

    # Rows from evenly spaced levels of the prediction, so that their mean is close to that of all rows.
    seen = training.spaced(min(_USUAL_ROWS, _USUAL_VALUES // len(base.inputs))).X
    order, size = np.argsort(predict(base, seen), kind="stable"), min(_BACKGROUND_ROWS, len(seen))
    background = seen[order[((np.arange(size) + 0.5) * len(order) / size).astype(int)]]
    decimals = 6 - int(np.floor(np.log10(base.target.span)))
    return Calibration(
        predicted=tuple(np.concatenate([own for _, _, own in samples]).round(decimals).tolist()),
        actual=tuple(np.concatenate([kept.y for _, kept, _ in samples]).round(decimals).tolist()),
        held_out=bool(parts),
        background=tuple(map(tuple, background.tolist())),
        missing_cost=tuple(np.sqrt(np.maximum(added, 0)).round(decimals).tolist()),
        conflict_limit=float(
            np.quantile(
                conflict(base, seen) * ~family_named(base.family).fixed_rows(base, seen), _USUAL_CONFLICT
            )
        ),
        forest=forest,
    )


def _cost_of_losing(base: RuleBase, rows: TrainingData) -> Floats:
    """The mean squared error that the loss of each input adds."""
    added, usual = np.zeros(len(base.inputs)), np.mean((predict(base, rows.X) - rows.y) ** 2)
    for source in filter(base.uses, range(len(added))):
        without = np.where(np.arange(len(added)) == source, np.nan, rows.X)
        added[source] = np.mean((predict(base, without) - rows.y) ** 2) - usual
    return added
