"""Everything that could be built from the weather that is known in advance, for a PV plant or a wind farm."""

from collections.abc import Mapping, Sequence

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.data.building import sun
from brb_core.data.building.candidates import Catalogue, Quantity, quantities
from brb_core.data.building.choice import Candidate
from brb_core.data.building.kinds import TITLES, Column, understand
from brb_core.data.building.main_input import blended_main, solar_main, with_last_power
from brb_core.data.building.plant import with_built
from brb_core.data.building.sources import Sources, neighbours
from brb_core.data.building.steps import Place
from brb_core.data.clocks import wall_clock
from brb_core.data.quantities import is_total_sunlight
from brb_core.data.ranking import spearman
from brb_core.data.reading.stamps import HOUR
from brb_core.data.recipe import Night, Steps
from brb_core.data.series import Ledger, Series
from brb_core.data.targets import varies


def _driver(
    columns: Mapping[str, Column], values: Mapping[str, Floats], rows: Series, power: Floats
) -> tuple[str, bool]:
    """The raw column that the power follows most, and whether the plant is PV."""
    strength = {}
    for name, column in columns.items():
        own = np.hypot(values[name], values[column.partner]) if column.partner else values[name]
        total = column.kind == "irradiance" and (column.guessed or is_total_sunlight(name, "W/m²"))
        weight = (
            1.3
            if total or column.kind in ("wind", "east")
            else 0
            if column.kind in ("north", "direction")
            else 1
        )
        strength[name] = weight * np.nan_to_num(spearman(own, power))
    best = max(strength, key=lambda name: strength[name])
    return best, columns[best].kind == "irradiance" or sun.has_nights(rows, power)


def _lacking(
    columns: Mapping[str, Column], values: Mapping[str, Floats], power: Floats, *, solar: bool
) -> str:
    """What drives the plant, unless a column gives it. A wind speed may go by a code, and show only in the power."""
    kinds = {column.kind for column in columns.values()}
    if solar:
        return "" if "irradiance" in kinds else "irradiance"
    coded = any(not own.kind and spearman(values[name], power) > 0.4 for name, own in columns.items())
    return "" if coded or kinds & {"wind", "east"} else "irradiance or wind speed"


def _night(rows: Series, power: Floats, place: Place, column: str) -> Night | None:
    """The sun is so low that the plant has all but never produced. Its mean height over long rows cannot tell."""
    if place.minutes > 180:
        return None
    heights = sun.elevation(sun.sun_path(rows, place))[power > 0.005 * power.max()]
    lowest = float(np.quantile(heights, 0.002)) if len(heights) else 0
    return Night(column=column, threshold=round(float(np.clip(lowest - 0.5, -3 - place.minutes / 8, 0)), 1))


def _index_scale(rows: Series, light: Floats, place: Place) -> float:
    """What makes an irradiance's clear days read about 100%, whatever its unit or the part of the light."""
    clear = place.clearness * sun.clear_sky(sun.sun_path(rows, place)[2]).mean(axis=0)
    high = (clear > 0.4 * clear.max()) & np.isfinite(light)
    share = float(np.quantile(light[high] / clear[high], 0.9)) if high.any() else 1.0
    return 1.0 if 0.9 < share < 1.1 or share <= 0 else float(f"{1 / share:.3g}")


class Offer:
    """The steps for every input that could be built.

    Parameters
    ----------
    sources : the files.
    rows : those to learn from, with the raw columns and their rates.
    target : the power's column.
    known : the raw columns that are known in advance.

    Attributes
    ----------
    columns : how each of those is understood.
    first : inputs that are taken whatever they gain, since the ranges depend on them too.
    lacks : what drives the plant, such as "irradiance", if no column gives it; otherwise empty.
    """

    def __init__(self, sources: Sources, rows: Series, target: str, known: Sequence[str]) -> None:
        self._target, self._power = target, rows.values(target)
        self._values = {name: rows.values(sources.column(name)) for name in known}
        hours = {name: None if sources.steps.raw[name].accumulates else sources.hours(name) for name in known}
        self.columns = understand(rows, self._values, self._power, hours)
        driver, solar = _driver(self.columns, self._values, rows, self._power)
        self.lacks = _lacking(self.columns, self._values, self._power, solar=solar)
        sites = neighbours(sources, driver, int(wall_clock(rows).max()))
        self._catalogue = Catalogue(
            [*sources.names, target],
            {name: sites for name in known if sources.grids[name] is sources.grids[driver]},
            {name: sources.hours(name) for name in known},
        )
        raw = {
            name: sources.steps.raw[name].but(
                kind=column.kind, low=np.nanmin(rows.values(name)), high=np.nanmax(rows.values(name))
            )
            for name, column in self.columns.items()
        }
        self._steps = sources.steps.but(raw=raw, built=())
        self._families: dict[str, str] = {}
        self._drivers: list[str] = []
        self.first: list[str] = []
        found = quantities(self._catalogue, self.columns, raw)
        self._leading = next(own for own in found if own.raw == driver)
        lights = [own for own in found if solar and own.kind == "irradiance"]
        if solar:
            self._add_sun(rows, lights)
        elif 0 < rows.step() < 6 * HOUR:
            self._families[self._catalogue.add("Hour of day", "h", "hour", period=24)] = "hour"
        for own in (own for own in found if own not in lights):
            drives = not solar and (own is self._leading or own.kind == self._leading.kind == "wind")
            made = self._catalogue.means(own, shifted=drives)
            if drives:  # a second form of it beside the blend would take over part of the curve
                self._drivers += made
            else:
                self._families |= dict.fromkeys(made, "direction" if own.kind == "direction" else own.name)

    @property
    def steps(self) -> Steps:
        """The recipe's steps, building all that is offered so far."""
        return self._steps.but(built=self._catalogue.built)

    def _light(self, light: Quantity) -> Floats:
        return self._values[light.raw] * self.columns[light.raw].scale

    def _add_sun(self, rows: Series, lights: Sequence[Quantity]) -> None:
        lit, add = self._leading in lights, self._catalogue.add
        light = self._light(self._leading) if lit else self._power
        place = sun.find_place(rows, light, self._steps.site, in_watts=lit and self._leading.unit == "W/m²")
        self.first = [add("Sun elevation", "°", "elevation"), add("Sun west of noon", "°", "azimuth")]
        night = self._steps.night or _night(rows, self._power, place, self.first[0])
        self._steps = self._steps.but(place=place, night=night)
        for own in lights:
            scale = _index_scale(rows, self._light(own), place)
            self._drivers += self._catalogue.indices(own, scale, several=len(lights) > 1)

    def has_weather(self, series: Series) -> Bools:
        """The rows, after `steps`, from which a main input can be made."""
        if not self._drivers:
            return np.ones(len(series), bool)
        return np.asarray(series.frame[self._drivers].notna().any(axis=1))

    def add_main(self, some: Series, rows: Series) -> str:
        """Add the main input and the last measured power, and return that input's name.

        Parameters
        ----------
        some : enough of `rows` to fit a few numbers.
        rows : the daylight rows to learn from, in time order, after `steps`.
        """
        leading, power = self._leading, some.values(self._target)
        if place := self._steps.place:
            main = solar_main(self._catalogue, some, power, self._drivers, place)
        else:
            title = TITLES["wind"] if leading.kind == "wind" else f"{leading.title}, blended"
            main = blended_main(self._catalogue, some, power, self._drivers, title, leading.unit)
        rows = with_built(rows, self.steps, Ledger())
        as_inputs = bool(self._steps.power_ahead)
        self._main, recents = with_last_power(self._catalogue, main, rows, self._target, as_inputs=as_inputs)
        self.first = [*recents[:1], *main.beside, *self.first]
        self._families |= {name: name for name in (self._main, *self.first, *recents)}
        return self._main

    def candidates(self, rows: Series) -> dict[str, Candidate]:
        """The columns that vary, and that nearly all of these rows have."""
        periods = {step.name: step.period for step in self._catalogue.built}
        return {
            name: Candidate(values, family, periods[name])
            for name, family in self._families.items()
            if (varies(values := rows.values(name)) and np.isfinite(values).mean() >= 0.9)
            or name == self._main
        }
