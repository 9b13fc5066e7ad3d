"""Dual dynamic stacking: choose a subset of the rows, choose three learners, and join them by an LSTM."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from brb_core.arrays import Floats, Ints
from brb_core.records import Record
from brb_core.regional.archive import Array
from brb_core.regional.features import windows
from brb_core.regional.learners import LearnerBudget, apply_learner, fit_learner
from brb_core.regional.settings import FOLDS, LEARNERS

FIXED_LEARNERS = ("BP", "SVM", "RF")
_CHOSEN, _TOP_STEPS = 3, 4
Timer = Callable[[str], AbstractContextManager[object]]


class Member(Record):
    """The learners and the LSTM that were fitted without one fold."""

    learners: tuple[dict[str, Array], ...]
    top: dict[str, Array]


class Stack(Record):
    """The forecaster of one part in one regime. It predicts the mean of its members."""

    learners: tuple[Literal["CNN", "BP", "KNN", "SVM", "RF"], ...] = Field(min_length=1, max_length=5)
    members: tuple[Member, ...] = Field(min_length=1, max_length=FOLDS)
    top_weight: float = Field(ge=0, le=1)  # how much of the LSTM's change to the learners' mean is used

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if any(len(member.learners) != len(self.learners) for member in self.members):
            raise ValueError("a stack lacks a learner")
        return self

    def predict(self, X: Floats, days: Ints) -> Floats:
        """Predictions for windows of inputs, in time order."""
        total, recent = np.zeros(len(X)), windows(days, _TOP_STEPS)
        for member in self.members:
            pairs = zip(self.learners, member.learners, strict=True)
            base = np.column_stack([apply_learner(name, fitted, X) for name, fitted in pairs])
            total += base.mean(axis=1) + self.top_weight * apply_learner("LSTM", member.top, base[recent])
        return total / len(self.members)


class Contest(Record):
    """Every learner's out-of-fold RMSE on every subset, and who won."""

    errors: tuple[tuple[float, float, float, float, float], ...] = Field(min_length=3, max_length=3)
    subset: int = Field(ge=0, le=2)
    learners: tuple[str, ...]


def halves(rows: Ints) -> list[Ints]:
    """Three overlapping subsets: the first, middle and last half of the rows.

    Multi-level paper, section 4.2.

    Parameters
    ----------
    rows : shape (rows,), positions in time order.
    """
    size = (len(rows) + 1) // 2
    return [rows[start : start + size] for start in (0, (len(rows) - size) // 2, len(rows) - size)]


def winners(errors: Floats) -> tuple[int, Ints]:
    """The subset on which the learners do best on average, and the positions of its best three.

    subset = argmin_s mean_l error(s, l). Multi-level paper, section 2.2.

    Parameters
    ----------
    errors : shape (subsets, learners), out-of-fold RMSE in the unit of power.
    """
    subset = int(errors.mean(axis=1).argmin())
    return subset, np.sort(np.argsort(errors[subset], kind="stable")[:_CHOSEN])


def fit_stack(
    X: Floats,
    y: Floats,
    days: Ints,
    folds: Ints,
    effort: LearnerBudget,
    *,
    dynamic: bool,
    timed: Timer = nullcontext,
) -> tuple[Stack, Floats, Contest | None]:
    """A stack, its out-of-fold predictions and, if it is `dynamic`, the contest that shaped it.

    Without `dynamic`, three fixed learners are fitted on all the rows. The LSTM learns what the learners'
    mean leaves over. It readily overfits, so it is weighted by how well it does out of fold.

    Parameters
    ----------
    X : shape (rows, steps, features), standardised windows in time order.
    y : shape (rows,), the part of the power to learn.
    days, folds : shape (rows,), each row's day and fold.
    effort : the epochs and seed of the learners.
    dynamic : whether subsets and learners compete, as in the multi-level paper's section 2.2.
    timed : gives a context for each named stage, to time it.
    """
    names = LEARNERS if dynamic else FIXED_LEARNERS
    fitted, unseen = {}, np.empty((3 if dynamic else 1, len(names), len(y)))
    with timed("Base learners"):
        for fold in range(FOLDS):
            held, rest = folds == fold, np.flatnonzero(folds != fold)
            for subset, rows in enumerate(halves(rest) if dynamic else [rest]):
                for position, name in enumerate(names):
                    own = fit_learner(name, X[rows], y[rows], effort._replace(seed=effort.seed + fold))
                    fitted[fold, subset, position] = own
                    unseen[subset, position, held] = apply_learner(name, own, X[held])
    errors = np.sqrt(np.mean((unseen - y) ** 2, axis=2))
    subset, chosen = winners(errors)
    base = unseen[subset, chosen].T
    recent, predicted, members = base[windows(days, _TOP_STEPS)], base.mean(axis=1), []
    left_over, change = y - predicted, np.empty(len(y))
    with timed("LSTM on top"):
        for fold in range(FOLDS):
            held = folds == fold
            top = fit_learner(
                "LSTM", recent[~held], left_over[~held], effort._replace(seed=effort.seed + fold)
            )
            change[held] = apply_learner("LSTM", top, recent[held])
            members.append(Member(learners=tuple(fitted[fold, subset, int(n)] for n in chosen), top=top))
    learners = tuple(names[n] for n in chosen)
    contest = Contest(errors=errors.tolist(), subset=subset, learners=learners) if dynamic else None
    weight = float(np.clip(change @ left_over / (change @ change or 1), 0, 1))
    stack = Stack.checked(learners=learners, members=members, top_weight=weight)
    return stack, predicted + weight * change, contest
