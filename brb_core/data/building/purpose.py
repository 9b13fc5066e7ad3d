"""Which columns are known in advance: tell forecast weather from measured weather, by name and by behaviour."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from brb_core.arrays import Floats
from brb_core.data.building.kinds import height_of
from brb_core.data.building.sun import has_nights
from brb_core.data.clocks import wall_clock
from brb_core.data.quantities import is_module_temperature, is_total_sunlight, quantity_of
from brb_core.data.ranking import spearman
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.stamps import DAY, HOUR
from brb_core.data.reading.timenames import words
from brb_core.data.series import Series
from brb_core.errors import InputError
from brb_core.text import listing

_FORECAST = re.compile(
    r"forecast|fcst|\b(?:fc|fct|nwp|pred|predicted|prog|gfs|ecmwf|ifs|icon|hrrr|wrf|arome|ukmo|mos)\b|prognos|vorhersage"
    r"|pr[eé]vis|day ahead|预报|预测"
)
_MEASURED = re.compile(
    r"\b(?:lmd|meas|measured|measurement|obs|observed|observation|actual|real|scada|sensor|nacelle|mast|logger"
    r"|ist|gemessen|onsite|on site)\b|pyrano|anemom|mesur[eé]|实测|实际|测风"
)
_AFTER_THE_FACT = re.compile(r"\bera ?5|merra|reanaly|satellit|\bpsm\d?\b|nsrdb")
_COMPUTED = re.compile(r"clear|extra|\b(?:toa|top|cs)\b|gust|\b(?:max|min)")
_SENSOR, _NO_SENSOR = (
    0.55,
    0.6,
)  # how closely a sensor follows the power; and a forecast at most, as a share of that


class UnclearColumnsError(InputError):
    """It cannot be told which of some columns are forecasts."""

    columns: tuple[str, ...] = ()


@dataclass
class Verdict:
    """What is known in advance.

    Attributes
    ----------
    known : the columns that a forecast may use.
    measured : those that it must not.
    unsure : those that are left out until a person says that they are known in advance.
    notes : sentences that say so.
    questions : those that a person should answer.
    """

    known: list[str] = field(default_factory=list)
    measured: list[str] = field(default_factory=list)
    unsure: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)


def _plain(name: str) -> str:
    """A name's words, those in brackets too."""
    return words(re.sub(r"[()\[\]]", " ", name))


def names_forecast(name: str) -> bool:
    """Whether a column's name says that it is a forecast."""
    return bool(_FORECAST.search(_plain(name))) and not _MEASURED.search(_plain(name))


def follows_closely(series: Series, values: Floats, power: Floats) -> float:
    """The rank correlation of a column's and the power's changes from row to row, beyond the daily cycle.

    A sensor at the plant sees each cloud and gust, and reaches 0.7 or more. A forecast rarely reaches 0.4.
    """
    clock = wall_clock(series)
    changes = pd.DataFrame({"x": np.diff(values, prepend=np.nan), "y": np.diff(power, prepend=np.nan)})
    changes = changes.where(
        (changes["y"] != 0) & (np.diff(series.moments(), prepend=0) <= 1.5 * series.step())
    )
    changes = changes - changes.groupby([clock % DAY, clock // (20 * DAY)]).transform("mean")
    return float(np.nan_to_num(spearman(changes["x"].to_numpy(), changes["y"].to_numpy())))


def _sort_of(series: Series, name: str, values: Floats) -> tuple[str, float | None] | None:
    """The same for two columns that may be one driver of the power, once forecast and once measured."""
    unit = series.units.get(name, "")
    kind = quantity_of(name, unit)
    if _COMPUTED.search(words(name)) or (values < -0.05 * np.nanmax(np.abs(values))).any():
        return None
    if is_total_sunlight(name, unit) or (not kind and has_nights(series, values)):
        return "irradiance", None
    return ("wind", height_of(name)) if kind == "wind" else None


def _quoted(names: Sequence[str]) -> str:
    return listing(map(quoted, names))


def judge_columns(
    series: Series,
    columns: Mapping[str, Floats],
    power: Floats,
    known: Sequence[str],
    measured: Sequence[str],
) -> Verdict:
    """Tell forecast weather from measured weather. UnclearColumnsError asks where the main driver is in doubt.

    Parameters
    ----------
    series : the joined rows in time order, which give the times, the units and each column's file.
    columns : by name, the values of everything that may be weather.
    power : shape (rows,), the target.
    known, measured : columns of which a person has said so.
    """
    kinds = {name: quantity_of(name, series.units.get(name, "")) for name in columns}
    marked = [name for name in columns if names_forecast(name) and name not in measured]
    ahead = [name for name in columns if name in known or name in marked]
    sensors = [
        name
        for name in columns
        if name not in ahead
        and (
            name in measured
            or _MEASURED.search(_plain(name))
            or is_module_temperature(name, series.units.get(name, ""))
        )
    ]
    rest = [name for name in columns if name not in ahead and name not in sensors]
    sorts = {name: sort for name in columns if (sort := _sort_of(series, name, columns[name]))}
    closeness = {name: follows_closely(series, columns[name], power) for name in sorts}
    notes, twins = list[str](), list[str]()
    for name in (name for name in rest if name in sorts and closeness[name] >= _SENSOR):
        alike = [own for own in sorts if own != name and own not in sensors and sorts[own] == sorts[name]]
        if looser := [own for own in alike if closeness[own] <= _NO_SENSOR * closeness[name] or own in ahead]:
            sensors, twins = [*sensors, name], [*twins, *looser]
            if not set(looser) & set(ahead):
                notes.append(
                    f"{quoted(name)} follows each change of the power, as only a sensor can, "
                    f"and {_quoted(looser)} does not."
                )
        elif kinds[name] and (alike := [own for own in alike if kinds[own] and own not in sensors]):
            error = UnclearColumnsError(
                f"It cannot be told which of {_quoted([name, *alike])} are known in advance, and which are measured."
            )
            error.columns = (name, *alike)
            raise error
    rest, unsure = [name for name in rest if name not in sensors], list[str]()
    if marked or notes:  # the file has both sorts, so a column that says nothing could be of either
        ahead += [name for name in rest if name in twins]
        for name in (name for name in rest if name not in ahead):
            like = [
                _alike(series, name, group, other) for group, other in ((ahead, sensors), (sensors, ahead))
            ]
            if like[0] != like[1]:
                (ahead if like[0] else sensors).append(name)
            elif kinds[name] and any(kinds[own] == kinds[name] for own in marked):
                sensors.append(name)
            else:
                (ahead if closeness.get(name, 1) < _NO_SENSOR * _SENSOR else unsure).append(name)
    else:
        ahead += rest
    ahead, sensors, unsure = ([name for name in columns if name in own] for own in (ahead, sensors, unsure))
    verdict = Verdict(ahead, sensors, unsure, notes)
    close = [name for name in verdict.known if name in rest and closeness.get(name, 0) >= _SENSOR]
    return _said(verdict, close if series.step() <= HOUR else ())  # good forecasts do follow daily means


def _alike(series: Series, name: str, group: Sequence[str], others: Sequence[str]) -> bool:
    """Whether a column shares its file, or a word of its name, with `group` and with none of the `others`."""

    def signs(own: str) -> set[object]:
        return {own in series.outside, *(word for word in _plain(own).split() if not quantity_of(word))}

    ours, theirs = (set[object]().union(*map(signs, own)) for own in (group, others))
    return bool((signs(name) & ours) - theirs - ({True, False} if not others else set()))


def _said(verdict: Verdict, close: Sequence[str]) -> Verdict:
    """The verdict with its sentences. `close` are known columns that behave like sensors."""
    if verdict.measured:
        verdict.notes.append(f"Measured, so not known in advance and left out: {_quoted(verdict.measured)}.")
    if verdict.unsure:
        verdict.questions.append(
            f"Is {_quoted(verdict.unsure)} known in advance? That cannot be told, so it is left out until you say so."
        )
    if close:
        verdict.questions.append(
            f"Is {_quoted(close)} really a forecast? It follows each change of the power, as a sensor does. "
            "If it is measured, real forecasts will be much worse than this model's scores."
        )
    if late := [name for name in verdict.known if _AFTER_THE_FACT.search(_plain(name))]:
        verdict.notes.append(
            f"{listing(map(quoted, late), 2)}: reanalysis and satellite weather are made afterwards, "
            "so a real forecast will be less accurate than this model's scores."
        )
    return verdict
