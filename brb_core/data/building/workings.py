"""How each built input came from the raw columns: in words, and with one row's numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from brb_core.arrays import Ints
from brb_core.data.building.steps import LEAD, Built, Place, needed_for
from brb_core.data.building.weather import unjoined
from brb_core.data.columns import require_column
from brb_core.data.reading.remarks import quoted
from brb_core.data.recipe import Steps
from brb_core.data.series import Ledger, Series
from brb_core.text import listing, number, quantity, split_unit

_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


@dataclass(frozen=True)
class Working:
    """One line of the way from raw weather to an input.

    Attributes
    ----------
    name : the column.
    value : its value in the row, in `unit`; NaN if that is missing or not known.
    unit : empty if it is not known.
    said : how it is worked out, as a sentence.
    """

    name: str
    value: float
    unit: str
    said: str

    @property
    def title(self) -> str:
        """The name without its unit."""
        return split_unit(self.name)[0]

    @property
    def written(self) -> str:
        """The value with its unit."""
        return quantity(self.value, self.unit) if np.isfinite(self.value) else "–"


def working_names(steps: Steps) -> list[str]:
    """The raw weather, the lead and every built column."""
    return [*steps.raw, LEAD, *(step.name for step in steps.built)]


def workings_of(series: Series, steps: Steps, rows: Ints | slice = slice(None)) -> pd.DataFrame | None:
    """Those of `working_names` that some rows have; None if the steps build nothing."""
    names = [name for name in working_names(steps) if name in series.numeric]
    return series.frame[names].iloc[rows] if steps.built else None


def require_weather(
    files: Sequence[Series], steps: Steps, inputs: Sequence[str], renamed: Mapping[str, str], ledger: Ledger
) -> None:
    """Refuse new rows that lack a raw column, unless they bring the built inputs themselves."""
    names = [name for file in files for name in file.names]
    if set(inputs) <= set(names):
        return
    blended = {name for step in steps.built if step.how == "blend" for name in step.of}
    for name in (name for name in steps.raw if name not in names):
        rest = [step for step in steps.built if step.name not in blended]
        alone = any(name in step.of for step in needed_for(rest, inputs))
        if name != unjoined(name) and unjoined(name) in steps.raw and not alone and len(files) == 1:
            ledger.once[name] = f"{quoted(name)} is missing, so the blend uses the other sites alone."
        else:
            require_column(
                [own for own in names if own not in working_names(steps) or own in steps.raw],
                renamed.get(name, name),
            )


def place_in_words(place: Place) -> str:
    """Where the sun is worked out for, as the end of a sentence."""
    latitude = f"{abs(place.latitude):g}° {'south' if place.latitude < 0 else 'north'}"
    if not place.inferred:
        return f"{latitude}, {abs(place.longitude):g}° {'west' if place.longitude < 0 else 'east'}"
    noon = round(720 - 4 * place.longitude - place.late) % 1440
    clock = "UTC" if place.zone else "on the file's clock"
    return (
        f"{latitude} with noon near {noon // 60:02}:{noon % 60:02} {clock}, as the daylight in the data shows"
    )


def _over(step: Built) -> str:
    first, last = step.hours
    if first < 0 < last:
        when = f" from {-first:g} h before to {last:g} h after"
    else:
        when = f" around {abs(first + last) / 2:g} h {'later' if first > 0 else 'earlier'}" * (first != last)
    return when + f"{',' * bool(when)} here and at {listing(map(quoted, step.sites))}" * bool(step.sites)


def in_words(step: Built, steps: Steps) -> str:
    """How one column is worked out, as a sentence."""
    of = [quoted(split_unit(name)[0]) for name in step.of]
    times = (
        ""
        if step.scale == 1
        else f" × {number(step.scale)}"
        if step.scale > 0.1
        else f" ÷ {number(1 / step.scale)}"
    )
    where = place_in_words(steps.place) if steps.place else ""
    match step.how:
        case "rate":
            return f"{of[0]} accumulates within each weather run. This is its gain per hour{times}."
        case "scaled":
            added = f" {'+' if step.offset > 0 else '−'} {number(abs(step.offset), 5)}" * bool(step.offset)
            return f"{of[0]}{times + added or ' as it is'}."
        case "speed":
            return f"√(u² + v²){times}, with u from {of[0]} and v from {of[1]}."
        case "direction":
            return f"Where the wind comes from, with u from {of[0]} and v from {of[1]}."
        case "shear":
            return f"How much faster {of[1]} is than {of[0]}."
        case "mean":
            return f"The mean of {of[0]}{_over(step)}."
        case "index":
            return f"{of[0]}{times}{_over(step)}, as a share of a clear sky's."
        case "hour":
            return "The hour on the file's clock."
        case "elevation":
            return f"The sun's height above the horizon at {where}."
        case "azimuth":
            return "How far the sun has moved west from its noon position. It is negative in the morning."
        case "blend":
            return (
                " + ".join(f"{weight:g} × {name}" for weight, name in zip(step.weights, of, strict=True))
                + "."
            )
        case "panels":
            facing = f"{step.facing:g}° ({_POINTS[round(step.facing / 45) % 8]})"
            sky = f"A clear sky × {of[0]}" if of else "A clear sky"
            return (
                f"{sky}, on panels tilted {step.tilt:g}° that face {facing}. Those angles fit the power best."
            )
        case "age":
            return f"Hours since {of[0]} was last measured, if that is given and recent."
        case "surplus":
            scale = "a clear sky's power" if len(of) > 2 else "full power"
            when = f"over its last {-step.hours[0]:g} h" if step.hours[0] else "at its last measurement"
            return f"How far {of[0]} was above the expected {when}, as a share of {scale}."
    lasting = float(np.interp(1, *np.array(step.fade).T))
    return (
        f"{of[0]}, corrected by the last measured power if that is given. "
        f"Of a surplus, {lasting:.0%} lasts an hour, and none {step.fade[-1][0]:g} hours."
    )


def main_step(name: str, steps: Steps) -> str:
    """How an input is worked out, in its last step before any correction."""
    built = {step.name: step for step in steps.built}
    if (step := built.get(name)) is None:
        return "As it is in the file."
    if step.how == "corrected" and step.of[0] in built:
        return f"{main_step(step.of[0], steps)} The last measured power corrects it for the next few hours."
    return in_words(step, steps)


def workings_for(name: str, steps: Steps, row: Mapping[str, float]) -> list[Working]:
    """The way to one input: its raw columns, each step, and the input last. Empty if it is not built.

    Parameters
    ----------
    name : the input.
    steps : the recipe's.
    row : the values of one row of `Prepared.workings` or `NewRows.workings`, as far as they are known.
    """
    built = needed_for(steps.built, [name])
    if built and built[-1].how == "corrected" and not np.isfinite(row.get(built[-1].of[1], np.nan)):
        built = (*needed_for(built, built[-1].of[:1]), built[-1])  # no power was given, so it played no part
    raw = [own for own in steps.raw if any(own in step.of for step in built)]
    return [
        *(Working(own, row.get(own, np.nan), steps.raw[own].unit, "From the weather file.") for own in raw),
        *(
            Working(own.name, row.get(own.name, np.nan), split_unit(own.name)[1], in_words(own, steps))
            for own in built
        ),
    ]
