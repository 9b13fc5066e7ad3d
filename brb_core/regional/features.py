"""From a region to rows of inputs: daylight, days, screening, the regional series and windows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from brb_core.arrays import Bools, Floats, Ints
from brb_core.data.quantities import is_direction
from brb_core.regional.region import Region, values_at

DAY = 86_400


@dataclass(frozen=True)
class Rows:
    """A station's daylight rows that have all their weather."""

    times: pd.DatetimeIndex
    days: Ints  # counted from 1970, and beginning in the night
    weather: Floats  # (rows, columns), at the station
    around: Floats  # (rows, columns with directions as sine and cosine), the mean over all stations
    power: Floats  # NaN where it is not known

    def __len__(self) -> int:
        return len(self.times)

    def take(self, rows: Bools) -> "Rows":
        """Some of the rows."""
        return Rows(
            self.times[rows], self.days[rows], self.weather[rows], self.around[rows], self.power[rows]
        )

    def known_before(self, moment: pd.Timestamp) -> "Rows":
        """The same rows, with no power from `moment` on."""
        return replace(self, power=np.where(self.times < moment, self.power, np.nan))


def seconds_of(times: pd.Index) -> Ints:
    """Seconds since 1970."""
    return times.to_numpy(dtype="datetime64[s]").astype(np.int64)


def times_of(seconds: Ints | Sequence[int]) -> pd.DatetimeIndex:
    """Undo `seconds_of`."""
    return pd.DatetimeIndex(np.asarray(seconds, dtype=np.int64).astype("datetime64[s]")).as_unit("us")


def directions_when_unstated(weather: Sequence[str]) -> tuple[str, ...]:
    """The columns that a stored forecaster reads as directions if its file does not list them.

    Release 0.1.0 wrote such files. Their learners were fitted by this pattern, so it must never change.
    """
    pattern = re.compile(r"direction|azimuth|(?<![a-z])w?dir(?![a-z])|风向", re.IGNORECASE)
    return tuple(name for name in weather if pattern.search(name))


def day_numbers(seconds: Ints, first_hour: int) -> Ints:
    """Each time's day, counted from 1970 and beginning at `first_hour`."""
    return (seconds - first_hour * 3600) // DAY


def day_start(frame: pd.DataFrame, daylight: str) -> int:
    """The hour at which a day begins: the middle of the night, whatever clock the file is on."""
    if not daylight:
        return 0
    angle = seconds_of(frame.index) % DAY * (2 * np.pi / DAY)
    noon = np.angle(np.nansum(frame[daylight].clip(lower=0).to_numpy() * np.exp(1j * angle)))
    return int(round(noon * 12 / np.pi + 12) % 24)


def is_night(frame: pd.DataFrame, daylight: str) -> Bools:
    """Judged by the weather forecast, never by power, so that it is known in advance."""
    return frame[daylight].to_numpy() <= 0 if daylight else np.zeros(len(frame), dtype=bool)


def _are_directions(names: Sequence[str], directions: Sequence[str] | None) -> list[bool]:
    return [is_direction(name) if directions is None else name in directions for name in names]


def unrolled(values: Floats, names: Sequence[str], directions: Sequence[str] | None = None) -> Floats:
    """The columns, with each of the `directions` as its sine and cosine. None tells them by name."""
    columns: list[Floats] = []
    for circular, column in zip(_are_directions(names, directions), values.T, strict=True):
        columns += [np.sin(np.radians(column)), np.cos(np.radians(column))] if circular else [column]
    return np.column_stack(columns)


def unrolled_mask(
    names: Sequence[str], kept: Sequence[str], directions: Sequence[str] | None = None
) -> Bools:
    """Which columns of `unrolled` come from the kept names."""
    widths = [1 + circular for circular in _are_directions(names, directions)]
    return np.repeat([name in kept for name in names], widths)


def station_rows(
    region: Region, station: str, first_hour: int, directions: Sequence[str] | None = None
) -> Rows:
    """The rows that a forecast is made for. A trained forecaster gives its own `directions`."""
    frame, names = region.station(station), list(region.weather)
    directions = region.directions if directions is None else directions
    frame = frame[frame[names].notna().all(axis=1) & ~is_night(frame, region.layout.daylight or "")]
    times = pd.DatetimeIndex(frame.index)
    everywhere = np.array(
        [unrolled(values_at(f[names], times), names, directions) for f in region.stations.values()]
    )
    days = day_numbers(seconds_of(times), first_hour)
    weather, power = frame[names].to_numpy(dtype=float), frame[region.power].to_numpy(dtype=float)
    return Rows(times, days, weather, np.nanmean(everywhere, axis=0), power)


def regional_power(region: Region, times: pd.DatetimeIndex) -> tuple[Floats, int]:
    """The given total, or else the stations' sum, and how many sums had to be scaled up.

    Where stations are missing, the rest stand in for them in proportion to their mean output. If the
    rest make less than half of it, the total is NaN.
    """
    if region.total is not None:
        return values_at(region.total.to_frame(), times)[:, 0], 0
    power = np.column_stack([values_at(f[[region.power]], times) for f in region.stations.values()])
    power = power[:, np.isfinite(power).any(axis=0)]
    present = np.isfinite(power)
    together = present.all(axis=1)
    usual = np.abs(np.nanmean(power[together] if together.mean() > 0.1 else power, axis=0)) + 1e-12
    share = present @ usual / usual.sum()
    total = np.nansum(power, axis=1) / np.where(share >= 0.5, share, np.nan)
    return total, int((~together & (share >= 0.5)).sum())


def spearman(rows: Rows, names: Sequence[str], directions: Sequence[str] | None = None) -> Floats:
    """Rank correlations among the weather columns and power, which comes last.

    A direction has no order, so it is stood for by its sine or cosine, whichever follows power more.

    Parameters
    ----------
    rows : a station's training rows.
    names : of their weather columns.
    directions : those that hold compass degrees. None tells them by name.

    Returns
    -------
    Shape (columns + 1, columns + 1), from −1 to 1. Multi-level paper, section 4.1.
    """
    power, columns = pd.Series(rows.power).rank(), []
    for position, name in enumerate(names):
        ranks = pd.DataFrame(unrolled(rows.weather[:, [position]], [name], directions)).rank()
        with np.errstate(invalid="ignore", divide="ignore"):
            strength = ranks.corrwith(power).abs().fillna(0)
        columns.append(ranks.iloc[:, int(strength.argmax())])
    return pd.concat([*columns, power], axis=1).corr().fillna(0).to_numpy()


def screened(names: Sequence[str], correlations: Floats, threshold: float) -> tuple[str, ...]:
    """The columns that follow power closely enough, and always the strongest one.

    Keep a column if |ρ| ≥ threshold. Multi-level paper, section 4.1, which has 0.3.

    Parameters
    ----------
    names : the weather columns.
    correlations : ρ, shape (columns,), each one's Spearman correlation with power.
    threshold : from 0 to 1.
    """
    strength = np.abs(correlations)
    return tuple(n for n, own in zip(names, strength, strict=True) if own >= min(threshold, strength.max()))


def hours(times: pd.DatetimeIndex, first_hour: int) -> Floats:
    """Hours since the day began."""
    return (seconds_of(times) - first_hour * 3600) % DAY / 3600


def clock(times: pd.DatetimeIndex) -> Floats:
    """The time of day as a point on a circle, shape (rows, 2)."""
    angle = hours(times, 0) * np.pi / 12
    return np.column_stack([np.sin(angle), np.cos(angle)])


def windows(days: Ints, length: int) -> Ints:
    """For each row, the positions of the `length` rows that end at it. A day's first row fills the start.

    No window crosses into another day, so none crosses a gap of days or the edge of a fold.
    """
    first = np.searchsorted(days, days)
    return np.asarray(np.maximum(np.arange(len(days))[:, None] + np.arange(1 - length, 1), first[:, None]))
