"""The input of the power curve: irradiance on the panels, or a blend of wind speeds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from brb_core.arrays import Floats
from brb_core.data.building import recent, sun
from brb_core.data.building.candidates import Catalogue
from brb_core.data.building.fits import blend_weights, panel_angles, rising_curve
from brb_core.data.building.plant import blend
from brb_core.data.building.steps import Place
from brb_core.data.series import Series


@dataclass(frozen=True)
class Main:
    """The main input by the weather alone.

    Attributes
    ----------
    title, unit : of the input, once the last measured power has corrected it.
    name : of its column before that.
    clear : for PV, the column of the irradiance on the panels under a clear sky.
    beside : columns that went into it and are inputs too.
    """

    title: str
    unit: str
    name: str
    clear: tuple[str, ...] = ()
    beside: list[str] = field(default_factory=list)


def _blended(
    catalogue: Catalogue, title: str, unit: str, names: Sequence[str], columns: Floats, weights: Floats
) -> tuple[str, Floats]:
    order = [at for at in np.argsort(-weights, kind="stable") if weights[at] > 0]
    name = catalogue.add(title, unit, "blend", *(names[at] for at in order), weights=weights[order].tolist())
    return name, blend(columns, weights)


def _weights(columns: Floats, power: Floats, main_of: Callable[[Floats], Floats]) -> Floats:
    """Of the columns that nearly every row has. A row that lacks one takes the mean of the others for it."""
    whole, weights = np.isfinite(columns).mean(axis=0), np.zeros(columns.shape[1])
    usable = whole >= min(0.7, whole.max())
    middle = blend(columns, np.ones(len(weights)))
    filled = np.where(
        np.isfinite(columns), columns, np.where(np.isfinite(middle), middle, np.nanmean(middle))[:, None]
    )
    weights[usable] = blend_weights(filled[:, usable], power, main_of)
    return weights


def solar_main(
    catalogue: Catalogue, rows: Series, power: Floats, indices: Sequence[str], place: Place
) -> Main:
    """Blend the clear-sky indices, and turn the result into irradiance on panels of the best-fitting angles.

    Parameters
    ----------
    catalogue : gains the steps.
    rows, power : the daylight rows to learn from, and their target.
    indices : the columns to blend. With none, the sky is taken to be clear.
    place : where the plant is.
    """
    path, title = sun.sun_path(rows, place), "Irradiance on the panels"
    index, of = np.ones(len(rows)), []
    if indices:
        columns = np.column_stack([rows.values(name) for name in indices])
        first = np.nan_to_num(blend(columns, np.ones(len(indices))) / 100, nan=0.7)
        angles = panel_angles(first, path, power, place.latitude)
        weights = _weights(columns, power, lambda mixed: sun.on_panels(mixed / 100, path, *angles))
        name, percent = _blended(catalogue, "Clear-sky index", "%", indices, columns, weights)
        index, of = percent / 100, [name]
    tilt, facing = panel_angles(np.nan_to_num(index, nan=0.7), path, power, place.latitude)
    name = catalogue.add(f"{title} by the weather alone", "W/m²", "panels", *of, tilt=tilt, facing=facing)
    clear = catalogue.add(f"{title} under a clear sky", "W/m²", "panels", tilt=tilt, facing=facing)
    return Main(title if indices else f"{title} if clear", "W/m²", name, (clear,), of)


def blended_main(
    catalogue: Catalogue, rows: Series, power: Floats, names: Sequence[str], title: str, unit: str
) -> Main:
    """Blend several forms of what drives the power, such as wind speeds at several heights, hours and sites."""
    columns = np.column_stack([rows.values(name) for name in names])
    weights = _weights(columns, power, lambda mixed: mixed)
    name, _ = _blended(catalogue, f"{title} by the weather alone", unit, names, columns, weights)
    return Main(title, unit, name)


def with_last_power(
    catalogue: Catalogue, main: Main, rows: Series, target: str, *, as_inputs: bool
) -> tuple[str, list[str]]:
    """The main input as the last measured power corrects it; and with `as_inputs`, other forms of that power."""
    power, values = rows.values(target), rows.values(main.name)
    clear, known = rows.values(main.clear[0]) if main.clear else None, np.isfinite(values)
    curve = rising_curve(values[known], power[known])
    surpluses = recent.surplus(power, values, curve, clear)
    weights = np.ones(len(power)) * recent.room(curve, clear) ** 2
    fade = recent.fade_of(rows.moments(), surpluses, weights, rows.step() or 1)

    def surplus(title: str, hours: float) -> str:
        of = (target, main.name, *main.clear)
        return catalogue.add(
            f"{title} above the expected", "%", "surplus", *of, curve=curve, hours=(-hours, 0)
        )

    age, last = catalogue.add("Time since the last measurement", "h", "age", target), surplus("Last power", 0)
    earlier = [surplus(f"Last {hours} h of power", hours) for hours in (1, 3, 24) * as_inputs]
    of = (main.name, last, age, *main.clear)
    name = catalogue.add(main.title, main.unit, "corrected", *of, curve=curve, fade=fade)
    return name, [last, *earlier] if as_inputs else []
