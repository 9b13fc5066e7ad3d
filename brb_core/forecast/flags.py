"""Reasons to trust a row's prediction less."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from brb_core.arrays import Bools, Floats
from brb_core.explain.sensitivity import silent_rows
from brb_core.model.model import Model
from brb_core.text import number, quantity
from brb_core.uncertainty.calibration import conflict

LITTLE_SUPPORT = 10  # training rows
_UNCALIBRATED_CONFLICT = 0.99


@dataclass(frozen=True)
class Flag:
    """One reason, and the rows that it applies to.

    Parameters
    ----------
    label : as written in the flags column.
    sentence : the reason, as a clause.
    rows : shape (rows,); True where it applies.
    """

    label: str
    sentence: str
    rows: Bools


def flag_rows(model: Model, X: Floats) -> list[Flag]:
    """Every kind of flag, whether or not any row has it.

    Parameters
    ----------
    model : the model that predicts the rows.
    X : shape (rows, inputs), in the inputs' units. NaN marks a missing input.
    """
    base, known = model.base, np.isfinite(X)
    flags = []
    for source, variable in enumerate(base.inputs):
        title, values = variable.title, X[:, source]
        outside = (
            known[:, source] & ((values < variable.low) | (values > variable.high)) & (not variable.period)
        )
        span = f"{number(variable.low, 3)} to {quantity(variable.high, variable.unit, 3)}"
        flags += [
            Flag(
                f"missing {title}",
                f"{title} is missing, so the prediction is an average over its usual values",
                ~known[:, source],
            ),
            Flag(f"out of range {title}", f"{title} is outside the training range of {span}", outside),
        ]

    complete = np.asarray(known.all(axis=1))
    rows = X[complete]
    thin, clashing, silent = np.zeros((3, len(X)), dtype=bool)
    weak = base.active & (base.support < LITTLE_SUPPORT) & base.support.any()
    for group in range(len(base.groups) - len(base.overrides) if weak.any() else 0):
        rules, shares = model.family.reach(base, rows, group)
        thin[complete] |= (shares * weak[rules]).sum(axis=1) >= 0.5
    # Broad beliefs always clash a good deal, so the agreement must be half of the usual least.
    # A curve's agreement is a product of all its effects, and spans powers of ten, so there it must be a tenth.
    if model.calibration:
        usual = 1 - (1 - model.calibration.conflict_limit) / (10 if model.family.has_curve else 2)
    else:
        usual = _UNCALIBRATED_CONFLICT
    clashing[complete] = conflict(base, rows) > usual + 1e-12
    fixed = model.family.fixed_rows(base, X)  # a statement decides those rows, and not the data
    thin, clashing = thin & ~fixed, clashing & ~fixed
    silent[complete] = silent_rows(base, rows)
    return [
        *flags,
        Flag(
            "little data",
            f"it rests on rules with fewer than {LITTLE_SUPPORT} training rows behind them",
            thin,
        ),
        Flag("conflict", "its rules contradict each other far more than usual", clashing),
        Flag("no rule", "no rule gives any evidence here, so this is only the middle of the grades", silent),
    ]


def flag_text(flags: list[Flag], count: int) -> NDArray[np.object_]:
    """Each row's labels, joined by semicolons.

    Parameters
    ----------
    flags : from `flag_rows`.
    count : the number of rows.
    """
    text = np.full(count, "", dtype=object)
    for flag in flags:
        text[flag.rows & (text != "")] += "; "
        text[flag.rows] += flag.label
    return text
