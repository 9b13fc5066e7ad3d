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
from brb_core.data.quantities import is_module_temperature, is_total_sunlight, likely_unit, quantity_of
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
    r"|ist|gemessen|onsite|on site|li ?dar|so ?dar)\b|\bref(?:erence)? ?cell|pyrano|anemom|mesur[eé]|实测|实际|测风"
)
_AFTER_THE_FACT = re.compile(r"\bera ?5|merra|reanaly|satellit|\bpsm\d?\b|nsrdb")
_COMPUTED = re.compile(r"clear|extra|\b(?:toa|top|cs)\b|gust|\b(?:max|min)")
_STRAY_LIGHT = re.compile(r"\b(?:diff?|alb|albedo|back|bak|rear|loss)\b")
_SENSOR = 0.5  # how closely a sensor follows the power, at least
_NO_SENSOR = 0.6  # and a forecast at most, as a share of a sensor's closeness
_ECHO, _MOST_ECHOES = 0.7, 3  # how closely a sensor follows another; and how many are compared
_IDLE, _RATED = 0.01, 0.95  # shares of the peak, beyond which the power does not answer to the weather
_SKILL = 0.25  # a forecast that knows a dull day from a bright one follows the first differences this well
_FEWEST_CHANGES = 12
_FLATTERS = "the scores flatter the model, and real forecasts will err much more"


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
    lacking : the one of them that asks for irradiance or wind speed, if the plant's own is not known in advance.
    """

    known: list[str] = field(default_factory=list)
    measured: list[str] = field(default_factory=list)
    unsure: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)
    lacking: str = ""


def _plain(name: str) -> str:
    """A name's words, those in brackets too."""
    return words(re.sub(r"[()\[\]]", " ", name))


def names_forecast(name: str) -> bool:
    """Whether a column's name says that it is a forecast."""
    return bool(_FORECAST.search(_plain(name))) and not _MEASURED.search(_plain(name))


def follows_closely(series: Series, values: Floats, power: Floats) -> float:
    """The rank correlation of a column's and the power's second differences, beyond the daily cycle.

    A sensor at the plant sees each cloud and gust, and mostly reaches 0.7 or more. A forecast rarely reaches 0.3.
    Where smooth weather leaves only noise in those, the first differences count, less 0.25.
    Rows in which the plant stays idle or at its rated power are passed over.
    """
    clock = wall_clock(series)
    changes = pd.DataFrame({"x": np.diff(values, prepend=np.nan), "y": np.diff(power, prepend=np.nan)})
    peak = np.nanquantile(power, 0.99)
    held = [own & np.roll(own, 1) for own in (power < _IDLE * peak, power > _RATED * peak)]
    next_row = np.diff(series.moments(), prepend=0) <= 1.5 * series.step()
    changes = changes.where((changes["y"] != 0) & next_row & ~held[0] & ~held[1])
    days = changes.groupby([clock % DAY, clock // (20 * DAY)])
    repeated = days["y"].transform("count") > 1
    if repeated[changes["y"].notna()].mean() < 0.5:  # a single day would be its own cycle, and leave nothing
        return _agreement(changes.diff())
    changes = (changes - days.transform("mean")).where(repeated)
    return max(_agreement(changes.diff()), _agreement(changes) - _SKILL)


def _agreement(changes: pd.DataFrame) -> float:
    """The rank correlation of two columns; 0 if too few rows have both."""
    pairs = changes.dropna().to_numpy()
    return float(np.nan_to_num(spearman(*pairs.T))) if len(pairs) >= _FEWEST_CHANGES else 0.0


def _sort_of(series: Series, name: str, values: Floats, power: Floats) -> tuple[str, float | None] | None:
    """The same for two columns that may be one driver of the power, once forecast and once measured."""
    unit = series.units.get(name, "")
    kind = quantity_of(name, unit)
    if _COMPUTED.search(words(name)) or (values < -0.05 * np.nanmax(np.abs(values))).any():
        return None
    sunlike = not kind and has_nights(series, values) and spearman(values, power) > 0.3
    if (is_total_sunlight(name, unit) or sunlike) and not _STRAY_LIGHT.search(words(name)):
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
    *,
    accumulating: Sequence[str] = (),
    logged: Sequence[str] = (),
    revised: Sequence[str] = (),
) -> Verdict:
    """Tell forecast weather from measured weather. UnclearColumnsError asks where the main driver is in doubt.

    Parameters
    ----------
    series : the joined rows in time order, which give the times, the units and each column's file.
    columns : by name, the values of everything that may be weather.
    power : shape (rows,), the target.
    known, measured : columns of which a person has said so.
    accumulating : those that accumulate as within a forecast's runs. A logger's daily totals do so too.
    logged : those from a file that a data logger wrote.
    revised : those whose values for one time change from run to run, which only a forecast's do.
    """
    kinds = {name: quantity_of(name, series.units.get(name, "")) for name in columns}
    marked = [name for name in columns if names_forecast(name) and name not in measured]
    sorts = {name: sort for name in columns if (sort := _sort_of(series, name, columns[name], power))}
    closeness = {name: follows_closely(series, columns[name], power) for name in sorts}
    fine = series.step() <= HOUR  # good forecasts do follow daily means
    close = [name for name in sorts if fine and closeness[name] >= _SENSOR]
    in_runs = [name for name in accumulating if name not in (*measured, *logged, *close)]
    in_runs += [name for name in revised if name not in measured]
    ahead = [name for name in columns if name in (*known, *marked, *in_runs)]
    other_weather = marked or any(
        name not in (*logged, *measured) and (name in sorts or kinds[name] == "wind") for name in columns
    )
    sensors = [
        name
        for name in columns
        if name not in ahead
        and (
            name in measured
            or (name in logged and other_weather)
            or _MEASURED.search(_plain(name))
            or is_module_temperature(name, series.units.get(name, ""))
        )
    ]
    rest = [name for name in columns if name not in ahead and name not in sensors]
    on_site = fine and bool(sensors) and not marked  # so several columns that follow the power are no riddle
    notes, twins = list[str](), list[str]()
    for name in (own for own in rest if own in sorts and own not in logged and closeness[own] >= _SENSOR):
        alike = [own for own in sorts if own != name and own not in sensors and sorts[own] == sorts[name]]
        if kinds[name]:  # a factor that follows the sun, such as of shading, is no forecast of an irradiance
            alike = [own for own in alike if kinds[own] or own in ahead or _as_bright(columns[own])]
        if looser := [own for own in alike if closeness[own] <= _NO_SENSOR * closeness[name] or own in ahead]:
            sensors, twins = [*sensors, name], [*twins, *looser]
            if not set(looser) & set(ahead):
                notes.append(
                    f"{quoted(name)} follows each change of the power, as only a sensor can, "
                    f"and {_quoted(looser)} does not."
                )
        elif kinds[name] and not on_site and (alike := [own for own in alike if kinds[own]]):
            error = UnclearColumnsError(
                f"It cannot be told which of {_quoted([name, *alike])} are known in advance, and which are measured."
                + f" They look like on-site measurement. With a measured one, {_FLATTERS}." * fine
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
    if vouched := [name for name in close if name in known]:
        notes.append(
            f"Known in advance, as you say, but following the power as a sensor does: {_quoted(vouched)}. "
            f"With measured weather, {_FLATTERS}."
        )

    def echoes(name: str) -> bool:
        """A second sensor shows beside the first, even where the plant is curtailed or often stopped."""
        same = [own for own in sensors if own in sorts and sorts[own][0] == sorts[name][0]][:_MOST_ECHOES]
        return fine and any(follows_closely(series, columns[name], columns[own]) >= _ECHO for own in same)

    taken = [name for name in ahead if name in rest]
    doubted = [name for name in taken if name in close or name in logged or (name in sorts and echoes(name))]
    doubted.sort(key=lambda name: (not kinds[name], -closeness.get(name, -1)))
    return _said(Verdict(ahead, sensors, unsure, notes), doubted, logger=bool(set(doubted) & set(logged)))


def _as_bright(values: Floats) -> bool:
    """Whether values are as large as an irradiance's."""
    return likely_unit("irradiance", values) in ("W/m²", "J/m²")


def _alike(series: Series, name: str, group: Sequence[str], others: Sequence[str]) -> bool:
    """Whether a column shares its file, or a word of its name, with `group` and with none of the `others`."""

    def signs(own: str) -> set[object]:
        return {own in series.outside, *(word for word in _plain(own).split() if not quantity_of(word))}

    ours, theirs = (set[object]().union(*map(signs, own)) for own in (group, others))
    return bool((signs(name) & ours) - theirs - ({True, False} if not others else set()))


def _said(verdict: Verdict, doubted: Sequence[str], *, logger: bool) -> Verdict:
    """The verdict with its sentences. `doubted` are known columns that behave like sensors, or are a `logger`'s."""
    if verdict.measured:
        verdict.notes.append(f"Measured, so not known in advance and left out: {_quoted(verdict.measured)}.")
    if verdict.unsure:
        verdict.questions.append(
            f"Is {_quoted(verdict.unsure)} known in advance? That cannot be told, so it is left out until you say so."
        )
    if doubted:
        why = (
            "a data logger wrote it" if logger else "it follows each passing cloud or gust, as a sensor does"
        )
        names = listing(map(quoted, doubted), 3)
        asked = f"Are {names} really forecasts?" if doubted[1:] else f"Is {names} really a forecast?"
        verdict.questions.append(
            f"The weather looks like on-site measurement: {why}. {asked} If not, {_FLATTERS}. "
            "Join a weather forecast for the same times."
        )
    if late := [name for name in verdict.known if _AFTER_THE_FACT.search(_plain(name))]:
        verdict.notes.append(
            f"{listing(map(quoted, late), 2)}: reanalysis and satellite weather are made afterwards, "
            "so a real forecast will be less accurate than this model's scores."
        )
    return verdict
