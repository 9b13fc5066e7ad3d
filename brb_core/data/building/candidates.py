"""The columns that could be built from some raw weather, each with a plain name."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from brb_core.data.building.kinds import TITLES, Column, height_of
from brb_core.data.building.steps import Built, How, Raw
from brb_core.data.building.weather import unjoined
from brb_core.data.columns import find_column
from brb_core.data.quantities import is_total_sunlight
from brb_core.data.reading.timenames import words
from brb_core.text import split_unit, titled

Hours = tuple[float, float]
_NOW: Hours = (0, 0)
_SMOOTHED: tuple[Hours, ...] = ((-1, 1), (-3, 3))
_SHIFTED: tuple[Hours, ...] = ((-1.5, -0.5), (0.5, 1.5))
_HIGHEST_MAST = 300  # m; a larger number in a name is a pressure level
_PARTS = {"Direct": r"direct|beam|\bdni\b|直射", "Diffuse": r"diffus|\bdhi\b|散射"}
_NOT_PLAIN = re.compile(
    r"dew|soil|skin|gust|snow|direct(?!ion)|diffus|clear|\b(?:low|mid|medium|high|max|min|[lmh]cc)\b"
)


@dataclass(frozen=True)
class Quantity:
    """Weather in its usual unit, one value for each row, site and run.

    Attributes
    ----------
    name : of its column.
    title, unit, kind : for people, and as in `Column`.
    raw : the first raw column that it comes from.
    """

    name: str
    title: str
    unit: str
    kind: str
    raw: str


class Catalogue:
    """Steps in the order that they can be done, under names that no other column has.

    Parameters
    ----------
    taken : the files' own columns.
    sites : the neighbouring sites of each raw column.
    step : by raw column, the hours between its rows.
    """

    def __init__(
        self, taken: Iterable[str], sites: Mapping[str, Sequence[str]], step: Mapping[str, float]
    ) -> None:
        self.built: list[Built] = []
        self._taken, self._sites, self._step = {self._key(name) for name in taken}, sites, step

    @staticmethod
    def _key(name: str) -> str:
        return "".join(split_unit(name)[0].casefold().replace("_", " ").split())

    def add(self, title: str, unit: str, how: How, *of: str, **settings: Any) -> str:
        """Add a step, and return its column's name."""
        titles = [
            title,
            f"{title} ahead",
            *(f"{title} {number}" for number in range(2, len(self._taken) + 3)),
        ]
        name = titled(next(own for own in titles if self._key(own) not in self._taken), unit[:16])
        self._taken.add(self._key(name))
        self.built.append(Built(name=name, how=how, of=of, **settings))
        return name

    def forms(self, quantity: Quantity, *, shifted: bool) -> list[tuple[str, dict[str, Any]]]:
        """Means over neighbouring hours and sites: the words for each, and its settings."""
        sites, step = tuple(self._sites.get(quantity.raw, ())), self._step[quantity.raw]
        windows = [own for own in (*_SMOOTHED, *_SHIFTED * shifted) if step <= max(map(abs, own))]
        found = []
        for around in dict.fromkeys([sites, ()]):
            for hours in (_NOW, *windows) if shifted or around == sites else (_NOW,):
                when = (
                    f"±{hours[1]:g} h"
                    if hours[0] < 0 < hours[1]
                    else "1 h later"
                    if hours[0] > 0
                    else "1 h earlier"
                )
                said = [f"{len(around) + 1} sites"] * bool(around) + [when] * (hours != _NOW)
                found.append((f", {' '.join(said)}" * bool(said), {"hours": hours, "sites": around}))
        return found

    def means(self, quantity: Quantity, *, shifted: bool = False) -> list[str]:
        """The quantity itself, and its means."""
        period = 360 if quantity.kind == "direction" else None
        return [
            self.add(quantity.title + said, quantity.unit, "mean", quantity.name, period=period, **settings)
            if said
            else quantity.name
            for said, settings in self.forms(quantity, shifted=shifted)
        ]

    def indices(self, light: Quantity, scale: float, *, several: bool) -> list[str]:
        """An irradiance as a share of a clear sky's, now and over neighbouring hours and sites."""
        which = light.title.removeprefix("Irradiance from ") if several else "the forecast"
        title = f"Clear-sky index of {which.lower() if which.lower().endswith('irradiance') else which}"
        return [
            self.add(title + said, "%", "index", light.name, scale=scale, **settings)
            for said, settings in self.forms(light, shifted=True)
        ]


def _at(title: str, name: str) -> str:
    height = height_of(name)
    return f"{title} at {height:g} {'m' if height <= _HIGHEST_MAST else 'hPa'}" if height else title


def _part_of_light(name: str) -> str:
    return next((part for part, pattern in _PARTS.items() if re.search(pattern, words(name))), "")


def _titles(columns: Mapping[str, Column]) -> dict[str, str]:
    """A kind's plain title where only one column is of that kind; else what tells them apart."""
    titles = {}
    for name, column in columns.items():
        title = TITLES.get("wind" if column.kind == "east" else column.kind, "")
        if column.kind == "irradiance" and (part := _part_of_light(name)):
            title = f"{part} irradiance"
        elif not title or _NOT_PLAIN.search(words(name)):
            title = split_unit(name)[0]
        elif column.kind in ("east", "wind", "direction") and not column.guessed:
            title = _at(title, name)
        elif column.kind == "irradiance" and not column.guessed and not is_total_sunlight(name, "W/m²"):
            title = split_unit(name)[0]
        titles[name] = title
    counts = Counter(title for name, title in titles.items() if columns[name].kind != "north")
    return {
        name: title if counts[title] <= 1 else f"{title} from {split_unit(name)[0]}"
        for name, title in titles.items()
    }


def quantities(catalogue: Catalogue, columns: Mapping[str, Column], raw: Mapping[str, Raw]) -> list[Quantity]:
    """Undo accumulation, bring each column to its usual unit, and turn components into speed, direction and shear."""
    found, titles = [], _titles(columns)
    for name, column in columns.items():
        title, unit, kind = titles[name], column.unit, column.kind
        if kind == "east":
            speed = catalogue.add(
                f"{title}, as forecast", unit, "speed", name, column.partner, scale=column.scale
            )
            found.append(Quantity(speed, title, unit, "wind", name))
            title, unit, kind = title.replace("speed", "direction"), "°", "direction"
            made = catalogue.add(title, unit, "direction", name, column.partner, period=360)
        elif kind == "north":
            continue
        elif raw[name].accumulates:
            title = title if kind == "irradiance" or unit else f"{title} per hour"
            made = catalogue.add(title, unit, "rate", name, scale=column.scale)
        else:
            said = f"{title}, as forecast" if kind == "wind" or find_column([name], title) else title
            period = 360 if kind == "direction" else None
            made = catalogue.add(
                said, unit, "scaled", name, scale=column.scale, offset=column.offset, period=period
            )
        found.append(Quantity(made, title, unit, kind, name))
    return [*found, *_shear(catalogue, found, columns)]


def _shear(catalogue: Catalogue, found: Sequence[Quantity], columns: Mapping[str, Column]) -> list[Quantity]:
    """Between the lowest and the highest wind of one weather model, below the height of any mast."""
    winds = [
        own
        for own in found
        if own.kind == "wind" and own.raw == unjoined(own.raw) and "gust" not in own.raw.lower()
    ]
    models: dict[str, dict[float, Quantity]] = {}
    for place, wind in enumerate(winds):
        height = place if columns[wind.raw].guessed else height_of(wind.raw)
        if height is not None and height <= _HIGHEST_MAST:
            models.setdefault(re.sub(r"\d+", "", wind.raw), {})[height] = wind
    heights = max(models.values(), key=len, default={})
    if len(heights) < 2:
        return []
    lower, upper = heights[min(heights)], heights[max(heights)]
    return [
        Quantity(
            catalogue.add("Wind shear", "%", "shear", lower.name, upper.name),
            "Wind shear",
            "%",
            "",
            lower.raw,
        )
    ]
