"""The first things that a power curve needs from data: its input, its grades and its reference values."""

import math
from collections.abc import Sequence

import numpy as np

from brb_core.arrays import Floats
from brb_core.errors import InputError
from brb_core.rules.matching import match
from brb_core.rules.rulebase import Axis
from brb_core.rules.variables import TrainingData, Variable

_HEADROOM = 0.12  # of the range, above a highest value that is no plateau
_WORTH_A_GRADE = 0.02  # of the range: a smaller standby draw is predicted as zero
_SKETCH = 128
_WIDEST_SLICE = 40  # times the usual one, so that a few wild values do not draw the rules to them
_USUAL_ROWS = 4_000


def explained_by_each(data: TrainingData) -> Floats:
    """How much of the target each input explains alone, shape (inputs,): Σ (bin's sum)² / rows in ten equal bins.

    Parameters
    ----------
    data : the training rows.
    """
    data, explained = data.spaced(2_000), []
    for column in data.X.T:
        bins = np.searchsorted(np.sort(column)[np.arange(1, 10) * len(column) // 10], column)
        sums, rows = np.bincount(bins, data.y - data.y.mean()), np.bincount(bins)
        explained.append((sums**2 / np.maximum(rows, 1)).sum())
    return np.array(explained)


def strongest_input(data: TrainingData) -> int:
    """The position of the input that on its own explains most of the target.

    Parameters
    ----------
    data : the training rows.
    """
    return int(np.argmax(explained_by_each(data)))


def plant_grades(target: Variable, y: Floats, count: int, needed: Sequence[float] = ()) -> Floats:
    """Evenly spaced grades over what the plant can produce, with zero and its capacity exactly among them.

    With no capacity, they reach a little above the highest value, unless that is a rated power.

    Parameters
    ----------
    target : the variable that is predicted.
    y : its training values.
    count : how many grades.
    needed : further values that the grades must reach.
    """
    low, high = target.low, target.reachable.high
    span = high - low
    if (low < 0 < high and np.mean(y < -_WORTH_A_GRADE * span) < 0.02) or 0 < low < span:
        low = 0.0
    if target.capacity:
        if not 1e-100 < target.capacity < 1e100:
            raise InputError(f"A capacity of {target.capacity:g} is too far from any plant's to work with.")
        high = target.capacity
    elif np.mean(y > high - 0.03 * span) < 0.02:
        step = _round_step(span)
        high = math.ceil((high + _HEADROOM * span) / step) * step
    low, high = min([low, *needed]), min(max([high, *needed]), target.capacity or np.inf)
    grades = np.linspace(low, high, count)
    if low < 0 < high and count > 2:
        zero = int(np.clip(np.abs(grades).argmin(), 1, count - 2))
        grades = np.concatenate([np.linspace(low, 0, zero + 1)[:-1], np.linspace(0, high, count - zero)])
    return rounded(grades)


def spread_references(
    source: int, variable: Variable, values: Floats, size: int, evenness: float = 0.5
) -> Axis:
    """At most `size` round reference values, closer together where the rows are many.

    Their density is that of the rows to the power 1 − evenness.

    Parameters
    ----------
    source : the input's position.
    variable : the input.
    values : its training values, wrapped if it is circular.
    size : how many are wanted. A categorical input has one for each category instead.
    evenness : from 0, for equal numbers of rows between them, to 1 for equal gaps.
    """
    if variable.categories:
        return Axis(source, tuple(map(float, range(len(variable.categories)))))
    ordered = np.sort(values)
    marks = ordered[np.diff(ordered, prepend=-np.inf) > 1e-9 * variable.span]
    if len(marks) < 2:
        marks = np.array([variable.low, variable.high])
    elif len(marks) > size:
        sketch = ordered[np.linspace(0, len(ordered) - 1, _SKETCH + 1).astype(int)]
        if variable.period:
            sketch, size = np.append(sketch, sketch[0] + variable.period), size + 1
        slices = np.diff(sketch)
        lengths = np.minimum(slices, _WIDEST_SLICE * np.median(slices[slices > 0])) ** evenness
        along = np.concatenate([[0], np.cumsum(lengths)])
        marks = rounded(np.interp(np.linspace(0, along[-1], size), along, sketch))
        marks = variable.wrap(marks[:-1]) if variable.period else marks
    return Axis(source, tuple(np.unique(marks).tolist()))


def rounded(marks: Floats) -> Floats:
    """Rising values with the inner ones rounded, each by less than a tenth of the gap to its neighbours.

    Parameters
    ----------
    marks : shape (values,), rising.
    """
    gaps, out = np.diff(marks), marks.copy()
    for at, gap in enumerate(np.minimum(gaps[1:], gaps[:-1]).tolist(), start=1):
        if gap > 0:
            out[at] = round(float(marks[at]), -math.floor(math.log10(gap / 5))) + 0.0
    return out


def plain_curve(axis: Axis, variable: Variable, values: Floats, y: Floats, stiffness: float = 0.3) -> Floats:
    """The broken line through the target's mean along one input: its value at each reference value.

    It minimises Σ (line − y)² + stiffness·Σ (slope's change)², with the input scaled to [0, 1].

    Parameters
    ----------
    axis : the reference values.
    variable : the input.
    values, y : the input and the target, shape (rows,), in their own units.
    stiffness : the weight of the bends. It decides only where the rows are few.
    """
    count = len(axis)
    lower, upper, share, _ = match(axis, variable.period, values)
    normal, sums = np.zeros(count * count), np.zeros(count)
    for rule, part in ((lower, 1 - share), (upper, share)):
        sums += np.bincount(rule, part * (y - y.mean()), count)
        for other, its_part in ((lower, 1 - share), (upper, share)):
            normal += np.bincount(rule * count + other, part * its_part, count * count)
    bends = differences(axis, variable)[1]
    matrix = normal.reshape(count, count) + stiffness * bends.T @ bends + 1e-6 * np.eye(count)
    return np.asarray(y.mean() + np.linalg.solve(matrix, sums))


def differences(axis: Axis, variable: Variable, *, true_gaps: bool = False) -> tuple[Floats, Floats]:
    """Matrices that give the slopes and the bends of values along an axis; shape (differences, positions).

    The squares of each add up to an integral over [0, 1]: of f′², and of f″² ÷ 100. Categories have
    no order, so each is measured against their mean, and there are no bends.

    Parameters
    ----------
    axis : the reference values.
    variable : the input.
    true_gaps : otherwise a gap counts as at most three times the usual one, and at least a third of it.
    """
    unit = np.eye(len(axis))
    if variable.categories:
        return unit - 1 / len(axis), np.zeros((0, len(axis)))
    marks = np.array(axis.references)
    if variable.period:
        marks, unit = np.append(marks, marks[0] + variable.period), np.vstack([unit, unit[:1]])
    gaps = np.diff(marks) / np.median(np.diff(marks))
    gaps = gaps if true_gaps else np.clip(gaps, 1 / 3, 3)
    gaps = (gaps / gaps.sum())[:, None]
    slopes = np.diff(unit, axis=0) / gaps
    bends = (np.roll(slopes, -1, axis=0) - slopes) / np.sqrt((np.roll(gaps, -1) + gaps) / 2) / 10
    return slopes * np.sqrt(gaps), bends if variable.period else bends[:-1]


def middle_row(inputs: Sequence[Variable], X: Floats) -> Floats:
    """One row that stands for some: each input's median, mean direction or commonest category.

    Parameters
    ----------
    inputs : the variables.
    X : shape (rows, inputs), in the inputs' units.
    """
    row: Floats = np.sort(X, axis=0)[(len(X) - 1) // 2]
    for source, variable in enumerate(inputs):
        if variable.categories:
            row[source] = np.bincount(X[:, source].astype(int)).argmax()
        elif period := variable.period:
            turn = np.angle(np.exp(2j * np.pi * X[:, source] / period).sum()) / (2 * np.pi)
            row[source] = round(turn * period, 2) % period
    return row


def usual_at(inputs: Sequence[Variable], X: Floats, place: dict[int, float]) -> Floats:
    """A row with some inputs as given, and the others as they usually are in the nearest rows.

    Parameters
    ----------
    inputs : the variables.
    X : the training rows, shape (rows, inputs), in the inputs' units.
    place : values by input position.
    """
    X = X[:: -(-len(X) // _USUAL_ROWS)]
    distance = np.zeros(len(X))
    for source, value in place.items():
        variable, gap = inputs[source], np.abs(X[:, source] - value)
        if variable.period:
            gap = np.minimum(gap % variable.period, -gap % variable.period)
        distance += (gap > 0) if variable.categories else (gap / variable.span) ** 2
    count = min(len(X), max(10, len(X) // 40))
    row = middle_row(inputs, X[distance <= np.partition(distance, count - 1)[count - 1]])
    row[list(place)] = list(place.values())
    return row


def _round_step(span: float) -> float:
    return float(10.0 ** math.floor(math.log10(span / 10)))
