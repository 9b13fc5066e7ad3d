"""The statements that usually hold for a wind turbine or a PV plant, with values from its own rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Floats
from brb_core.data.quantities import is_module_temperature, is_total_sunlight, likely_unit, quantity_of
from brb_core.data.units import conversion
from brb_core.families.curve_reading import power_curve
from brb_core.model.model import Model
from brb_core.rules.constraints import Constraint
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.statements import Claim, Effect, Fixed, Point, Slope, Trend
from brb_core.rules.variables import TrainingData, Variable
from brb_core.rules.where import is_within
from brb_core.text import counted, quantity

_IDLE = 0.01  # of the target's range
_FEWEST_IDLE, _FEWEST_ROWS = 5, 30
_SECTOR = 40  # degrees
_REAL_WAKE = -5  # percent


@dataclass(frozen=True)
class Offer:
    """A statement that a person may want to make.

    Parameters
    ----------
    name : what engineers call it.
    statement : ready to add.
    reason : where its numbers come from.
    """

    name: str
    statement: Claim
    reason: str


def usual_statements(model: Model, data: TrainingData) -> list[Offer]:
    """What is usually true of a plant with these inputs, and that the model does not say yet.

    Parameters
    ----------
    model : of any family.
    data : its training rows.
    """
    base, offers = model.base, list[Offer]()
    for source in dict.fromkeys(axis.source for axis in base.axes if axis.source >= 0):
        if (kind := _kind(base.inputs[source])) in ("wind", "irradiance"):
            if model.family.has_curve or _drives(data, source):
                offers = list((_for_wind if kind == "wind" else _for_sun)(model, data, source))
                break
        elif model.family.has_curve:
            break
    said = {_topic(own, base) for own in model.constraints}
    return [offer for offer in offers if _topic(offer.statement, base) not in said]


def _kind(variable: Variable) -> str:
    return "" if variable.categories else quantity_of(variable.name, variable.unit)


def _drives(data: TrainingData, source: int) -> bool:
    """A PV plant's file may hold the wind speed too."""
    return bool(np.corrcoef(data.X[:, source], data.y)[0, 1] > 0.5)


def _topic(own: Constraint, base: RuleBase) -> object:
    """The same for two statements on one matter, whatever their numbers."""
    if not isinstance(own, Claim):
        return None
    sources = own.sources(base.inputs)
    if isinstance(own, Fixed):
        return tuple(sources), tuple(end is None for where in own.when.values() for end in where)
    return own.kind, sources[0]


def _in_own_unit(
    values: list[float], unit: str, data: TrainingData, variable: Variable, source: int
) -> Floats:
    """Standard values in an input's unit, which is guessed from their size if the file does not give it."""
    own = variable.unit or likely_unit(quantity_of(variable.name), data.X[:, source]) or unit
    convert = conversion(unit, own)
    return np.round(convert(np.array(values)), 4) if convert else np.full(len(values), np.nan)


def _idle_below(data: TrainingData, source: int, candidates: Floats) -> tuple[float, int] | None:
    """The highest of some values just below which the plant stands idle, and how many rows lie below it."""
    values, idle = data.X[:, source], np.abs(data.y) <= _IDLE * data.target.span
    found, before = None, -np.inf
    for at in candidates.tolist():
        stretch = idle[(values > before) & (values <= at)]
        if np.isnan(at) or (len(stretch) >= _FEWEST_IDLE and stretch.mean() < 0.9):
            break
        if len(stretch) >= _FEWEST_IDLE or not found:
            found, before = (at, int((values <= at).sum())), at
    return found


def _rows_there(count: int) -> str:
    return f"The data has {counted(count, 'row') if count else 'no rows'} there."


def _of_kind(base: RuleBase, kind: str) -> list[int]:
    return [source for source, variable in enumerate(base.inputs) if _kind(variable) == kind]


def _for_wind(model: Model, data: TrainingData, source: int) -> Iterator[Offer]:
    wind, speeds = model.base.inputs[source], data.X[:, source]
    steps = _in_own_unit([*np.arange(1.5, 5.1, 0.5).tolist(), 25], "m/s", data, wind, source)
    if (calm := _idle_below(data, source, steps[:-1])) and calm[1] >= _FEWEST_IDLE:
        reason = f"The turbine stands idle in nearly all of the {counted(calm[1], 'row')} there."
        if (standby := float(np.median(data.y[speeds <= calm[0]]))) < 0:
            reason += (
                f" Its standby draw of {quantity(-standby, data.target.unit, 2)} will lie outside the range."
            )
        yield Offer("Cut-in", Fixed(value=0, when={wind.name: (None, calm[0])}), reason)
    storm = data.y[speeds >= steps[-1]]
    if np.isfinite(steps[-1]) and (not len(storm) or np.median(storm) <= _IDLE * data.target.span):
        reason = f"The usual speed for a storm stop. {_rows_there(len(storm))}"
        yield Offer("Cut-out", Fixed(value=0, when={wind.name: (float(steps[-1]), None)}), reason)
    yield Offer("Rising curve", Trend(input=wind.name), "More wind never gives less power, short of a stop.")
    if model.family.has_curve:
        for direction in _of_kind(model.base, "direction")[:1]:
            yield from _wake(model.base, data, source, direction)


def _wake(base: RuleBase, data: TrainingData, wind: int, direction: int) -> Iterator[Offer]:
    """The sector whose output falls furthest short of the power curve, against the other directions."""
    variable, expected = base.inputs[direction], power_curve(base, data.X[:, wind])
    middling = np.abs(data.target.scale(expected) - 0.5) < 0.4
    angles, actual, expected = data.X[middling, direction], data.y[middling], expected[middling]
    sectors = []
    for start in range(0, 360, 10) if variable.period == 360 else ():
        inside = is_within(variable, ends := (start, (start + _SECTOR) % 360 or 360), angles)
        if min(inside.sum(), (~inside).sum()) >= _FEWEST_ROWS:
            there, elsewhere = (actual[own].sum() / expected[own].sum() for own in (inside, ~inside))
            sectors.append((round(100 * (there / elsewhere - 1)), ends, int(inside.sum())))
    if sectors and -100 < (worst := min(sectors))[0] <= _REAL_WAKE:
        reason = f"The weakest sector, measured on {counted(worst[2], 'row')} at part load."
        yield Offer("Wake", Effect(input=variable.name, between=worst[1], percent=worst[0]), reason)


def _for_sun(model: Model, data: TrainingData, source: int) -> Iterator[Offer]:
    base, sun = model.base, model.base.inputs[source]
    steps = _in_own_unit([0, 1, 2, 5, 10, 800], "W/m²", data, sun, source)
    if is_total_sunlight(sun.name, sun.unit) and (dark := _idle_below(data, source, steps[:-1])):
        reason = f"The plant is idle in the dark. {_rows_there(dark[1])}"
        yield Offer("Night", Fixed(value=0, when={sun.name: (None, dark[0])}), reason)
    yield Offer("Rising curve", Trend(input=sun.name), "More light never gives less power.")
    heats = _of_kind(base, "temperature")
    modules = [own for own in heats if is_module_temperature(base.inputs[own].name, base.inputs[own].unit)]
    near = np.abs(data.X[:, source] - steps[-1]) <= 0.05 * steps[-1]
    place = {sun.name: float(steps[-1])}
    for heat in (modules or heats)[:1]:
        variable = base.inputs[heat]
        if np.isfinite(degree := float(np.ptp(_in_own_unit([0, 1], "°C", data, variable, heat)))):
            slope = Slope(input=variable.name, percent=round(-0.4 / degree, 2))
            yield Offer("Heat loss", slope, "Usual for silicon modules; a data sheet gives the exact figure.")
        if near.any():
            place[variable.name] = round(float(np.median(data.X[near, heat])))
            near &= np.abs(data.X[:, heat] - place[variable.name]) <= 0.1 * variable.span
    if near.sum() >= 10:
        value = float(f"{np.median(data.y[near] * steps[-1] / data.X[near, source]):.3g}")
        reason = f"The median of the {counted(int(near.sum()), 'row')} near that point."
        yield Offer("Rated point", Point.checked(at=place, value=value), reason)
