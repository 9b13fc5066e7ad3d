"""Whether a weather file would give a wrong day: missing hours, a stale or shifted run, units, a stuck column."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.errors import InputError
from brb_core.forecast.weather_columns import constant_column, wrong_unit
from brb_core.forecast.weather_norms import (
    DAY,
    FIRST_LIGHT,
    WeatherNorms,
    from_noon,
    hours_apart,
    middle_of_daylight,
    utc_offset,
)
from brb_core.forecast.weather_run import HOUR, MIDDAY, Problem, Weather, in_hours
from brb_core.rules.variables import Variable
from brb_core.text import counted, listing

_SHIFT = 0.7  # hours
_LIT = 0.1  # of the highest irradiance in training
_FEWEST_ALIKE = 8  # different values that two runs must share, to be one run
_FAR_AHEAD = 16 * DAY  # no weather model reaches further
_OLD_RUN = 48  # hours
_LONGEST = 400 * DAY


class WeatherError(InputError):
    """A weather file failed its checks. `problems` holds each cause."""

    def __init__(self, name: str, problems: Sequence[Problem]) -> None:
        self.problems = tuple(problems)
        causes = " ".join(problem.sentence for problem in problems)
        super().__init__(f"Nothing was issued from “{name}”. {causes}")


def check_weather(
    weather: Weather,
    inputs: Sequence[Variable],
    norms: WeatherNorms,
    at: pd.Timestamp,
    earlier: Sequence[Weather] = (),
    run: pd.Timestamp | None = None,
) -> list[Problem]:
    """Every problem with a run of weather, those that stop it first.

    Parameters
    ----------
    weather : the new run.
    inputs : the model's.
    norms : what is usual at this plant.
    at : the issue time.
    earlier : the weather of the last few issues, the newest first, with the same inputs.
    run : when the weather model was started, if the file says.
    """
    now = int(at.timestamp())
    if np.ptp(weather.seconds) > _LONGEST:
        raise InputError(
            f"The times run from {weather.when(weather.seconds[0])} to {weather.when(weather.seconds[-1])}, "
            "which is too long for one forecast. Check them."
        )
    problems = [
        *_stale(weather, norms, now, run),
        *_repeated_run(weather, norms, earlier),
        *_missing_rows(weather, norms, now, earlier),
        *_other_start(weather, norms, earlier),
        *_shifted(weather, inputs, norms, earlier),
    ]
    for source, (variable, norm) in enumerate(zip(inputs, norms.columns, strict=True)):
        if norm:
            found = _missing_values(weather, source, inputs, norms, now)
            found = constant_column(weather, source, variable, norm, norms) or found
            problems += filter(None, [wrong_unit(weather, source, variable, norm, norms, earlier), found])
    return sorted(problems, key=lambda problem: not problem.stops)


def _spells(seconds: Ints, step: int) -> list[Ints]:
    return np.split(seconds, np.flatnonzero(np.diff(seconds) > 1.5 * step) + 1) if len(seconds) else []


def _spans(weather: Weather, seconds: Ints, step: int) -> str:
    def span(first: str, last: str) -> str:
        return first if first == last else f"{first} to {last.removeprefix(first[:11])}"

    return listing((span(weather.when(own[0]), weather.when(own[-1])) for own in _spells(seconds, step)), 3)


def _stale(weather: Weather, norms: WeatherNorms, now: int, run: pd.Timestamp | None) -> Iterator[Problem]:
    seconds, issued = weather.seconds, f"the issue time, {weather.when(now)}"
    if seconds[-1] <= now:
        said = f"The run is stale: it ends at {weather.when(seconds[-1])}, which is not after {issued}."
        yield Problem(cause="stale", sentence=said)
    elif seconds[-1] - now < 6 * HOUR and now - seconds[0] > 17 * HOUR:
        said = f"The run is stale: it begins at {weather.when(seconds[0])}, and little of it lies after {issued}."
        yield Problem(cause="stale", sentence=said)
    elif run is not None and (age := now - run.timestamp()) > _OLD_RUN * HOUR:
        said = f"The run is stale: it was made at {weather.when(run.timestamp())}, {in_hours(age)} before {issued}."
        yield Problem(cause="stale", sentence=said)
    if seconds[0] - now > _FAR_AHEAD:
        said = f"The dates may be shifted: the file begins {(seconds[0] - now) // DAY:,} days after {issued}."
        yield Problem(cause="shifted", sentence=said, stops=False)


def _repeated_run(weather: Weather, norms: WeatherNorms, earlier: Sequence[Weather]) -> Iterator[Problem]:
    """An earlier run's values, under other times."""
    judged = [at for at, own in enumerate(norms.columns) if own and not (own.repeats or own.rests)]
    for old in earlier if judged else ():
        lag = _lag_of_copy(weather, old, judged)
        if lag and abs(lag) < 22 * HOUR:
            said = (
                f"The run is shifted: it holds the values of an earlier issue, {in_hours(abs(lag))} "
                f"{'later' if lag > 0 else 'earlier'}. Check its time zone."
            )
            yield Problem(cause="shifted", sentence=said)
        elif lag:
            said = (
                "The run is stale: under new dates, it repeats the values that were issued for "
                f"{weather.when(max(old.seconds[0], weather.seconds[0] - lag))} onwards."
            )
            yield Problem(cause="stale", sentence=said)
        if lag is not None:
            return


def _lag_of_copy(new: Weather, old: Weather, judged: list[int]) -> int | None:
    """By how many seconds `new` is a later copy of `old`, if it is one."""
    ours, theirs, seconds, before = new.X[:, judged], old.X[:, judged], new.seconds, old.seconds
    marker = int(np.argmax([len(np.unique(column)) for column in ours.T]))
    _, here, there = np.intersect1d(ours[:, marker], theirs[:, marker], return_indices=True)
    lags, votes = np.unique(seconds[here] - before[there], return_counts=True)
    if not len(lags) or votes.max() < _FEWEST_ALIKE:
        return None
    lag = int(lags[votes.argmax()])
    _, here, there = np.intersect1d(seconds - lag, before, return_indices=True)
    # Inputs that are built from neighbouring rows differ at a file's ends.
    alike = (ours[here] == theirs[there]).mean(axis=0) >= 0.7
    return lag if alike[marker] and alike.mean() >= 0.5 else None


def _matters(weather: Weather, norms: WeatherNorms, lacking: Ints, step: int) -> Ints:
    """Those of some times at which the plant may produce. A gap in the dark does no harm."""
    if norms.sun is None or norms.noon is None:
        return lacking
    sun = norms.columns[norms.sun]
    bright = weather.seconds[weather.X[:, norms.sun] > _LIT * (sun.high if sun else 0)]
    reach = np.abs(from_noon(bright, norms.noon)).max(initial=3.0)
    kept = []
    for spell in _spells(lacking, step):
        beside_light = np.isin([spell[0] - step, spell[-1] + step], bright).any()
        away = np.abs(from_noon(spell, norms.noon))
        kept.append(spell[away <= (reach if beside_light or away.min() <= MIDDAY else -1)])
    return np.concatenate(kept) if kept else lacking


def _missing_rows(
    weather: Weather, norms: WeatherNorms, now: int, earlier: Sequence[Weather]
) -> Iterator[Problem]:
    seconds = weather.seconds
    step = weather.step if len(seconds) > 1 else norms.step
    if step > max(norms.step, HOUR):
        said = (
            f"Hours are missing: the rows are {in_hours(step)} apart, and the model's {in_hours(norms.step)}."
        )
        yield Problem(cause="missing hours", sentence=said, stops=step > 3 * HOUR)
    gaps = np.flatnonzero(np.diff(seconds) > 1.5 * step)
    parts = [np.arange(seconds[at] + step, seconds[at + 1] - step // 2, step) for at in gaps]
    inside = np.concatenate([np.empty(0, np.int64), *parts])
    outside = _rest_of_day(weather, step)
    lacking = np.sort(np.concatenate([inside, outside]))
    lacking = _matters(weather, norms, lacking[lacking > now], step)
    if not len(lacking):
        return
    # An update of the next few hours leaves the rest of the day to an earlier issue.
    update = abs(seconds[0] - now) <= 2 * HOUR and (outside < seconds[0]).any()
    if (
        update
        and not np.isin(lacking, inside).any()
        and any(old.seconds[-1] >= lacking[-1] for old in earlier)
    ):
        return
    noonless = (
        norms.noon is not None and (np.abs(from_noon(lacking, norms.noon)) <= MIDDAY).sum() * step > HOUR
    )
    start = "There is no midday: hours are missing" if noonless else "Hours are missing"
    said = f"{start}, {in_hours(len(lacking) * step)} in all: {_spans(weather, lacking, step)}."
    yield Problem(
        cause="no midday" if noonless else "missing hours", sentence=said, stops=len(lacking) * step > HOUR
    )


def _rest_of_day(weather: Weather, step: int) -> Ints:
    """For a file of less than a day, the times of its main day that lie before or after it."""
    seconds = weather.seconds
    if seconds[-1] - seconds[0] + step >= 23 * HOUR:
        return np.empty(0, np.int64)
    before = np.arange(seconds[0] - step, seconds[-1] - DAY, -step)[::-1]
    around = np.concatenate([before, np.arange(seconds[-1] + step, seconds[0] + DAY, step)])
    dates = pd.to_datetime(around, unit="s", utc=True).tz_convert(weather.times.tz).date
    return np.asarray(around[dates == weather.times[len(seconds) // 2].date()])


def _missing_values(
    weather: Weather, source: int, inputs: Sequence[Variable], norms: WeatherNorms, now: int
) -> Problem | None:
    seconds, step, title = weather.seconds, weather.step, inputs[source].title
    empty = ~np.isfinite(weather.X[:, source])
    if empty.all():
        return Problem(cause="missing hours", sentence=f"{title} is missing in every row.")
    lacking = _matters(weather, norms, seconds[empty & (seconds > now)], step)
    if not len(lacking):
        return None
    noonless = source == norms.sun and (np.abs(from_noon(lacking, norms.noon or 0)) <= MIDDAY).sum() > 1
    said = f"{title} is missing for {in_hours(len(lacking) * step)}: {_spans(weather, lacking, step)}."
    return Problem(
        cause="no midday" if noonless else "missing hours",
        sentence="There is no midday: " * bool(noonless) + said,
        stops=len(lacking) * step > (HOUR if source == norms.sun else 2 * HOUR),
    )


def _other_start(weather: Weather, norms: WeatherNorms, earlier: Sequence[Weather]) -> Iterator[Problem]:
    """Without daylight to go by: a file like the last few, which begins at another time of day than they all did."""
    if (
        norms.sun is not None
        or len(earlier) < 3
        or any(len(old.times) != len(weather.times) for old in earlier)
    ):
        return
    starts = {old.times[0].time() for old in earlier}
    same_in_utc = (weather.seconds[0] - earlier[0].seconds[0]) % DAY == 0
    if len(starts) == 1 and weather.times[0].time() not in starts and not same_in_utc:
        said = (
            f"The times may be shifted: the file begins at {weather.times[0]:%H:%M}, and the last {len(earlier)} "
            f"began at {starts.pop():%H:%M}. Check its time zone."
        )
        yield Problem(cause="shifted", sentence=said, stops=False)


def _shifted(
    weather: Weather, inputs: Sequence[Variable], norms: WeatherNorms, earlier: Sequence[Weather]
) -> Iterator[Problem]:
    if norms.sun is None or norms.noon is None:
        return
    seconds, light, title = weather.seconds, weather.X[:, norms.sun], inputs[norms.sun].title
    middle = middle_of_daylight(seconds, light, weather.step)
    late = 0.0 if middle is None else float(hours_apart(middle, norms.noon))
    midday = (np.abs(from_noon(seconds, norms.noon)) <= MIDDAY) & np.isfinite(light)
    dark = seconds[midday & (light <= 0)]
    # A dark morning moves the bright hours, but not the first and last light.
    faint = middle_of_daylight(seconds, light, weather.step, FIRST_LIGHT)
    confirmed = (
        faint is None or np.sign(late) * hours_apart(faint, norms.noon) > _SHIFT - weather.step / HOUR / 8
    )
    if middle is not None and confirmed and abs(late) > max(_SHIFT, 0.7 * weather.step / HOUR):
        before = [middle_of_daylight(old.seconds, old.X[:, norms.sun], old.step) for old in earlier[:3]]
        # Three such runs in a row were let through, so the source's clock has moved for good.
        accepted = (
            sum(own is not None and abs(float(hours_apart(own, middle))) < _SHIFT / 2 for own in before) == 3
        )
        # Some sources keep daylight to the clock when summer time changes, and then the plant's log may too.
        change = norms.offset - utc_offset(weather.times[-1])
        with_clock = change != 0 and abs(late - change) < _SHIFT
        said = (
            f"The times {'may be' if with_clock else 'are'} shifted: daylight in {title} comes about "
            f"{in_hours(round(2 * abs(late)) * HOUR / 2)} {'later' if late > 0 else 'earlier'} than in the model's "
            "data. Check the time zone and summer time."
        )
        if not (with_clock and accepted):
            yield Problem(cause="shifted", sentence=said, stops=not (accepted or with_clock))
    if len(dark) * weather.step > HOUR:
        said = f"There is no midday: {title} is zero at {_spans(weather, dark, weather.step)}."
        yield Problem(cause="no midday", sentence=said)


def repeated_times(times: pd.DatetimeIndex, X: Floats) -> list[Problem]:
    """A problem if some time has several rows that differ.

    Parameters
    ----------
    times : shape (rows,).
    X : shape (rows, inputs).
    """
    rows = pd.DataFrame(X).assign(time=times).drop_duplicates()
    twice = rows["time"][rows["time"].duplicated()].unique()
    if not len(twice):
        return []
    said = (
        f"Different rows share a time: {counted(len(twice), 'time')} in all, the first {twice[0]:%Y-%m-%d %H:%M}. "
        "The file may hold several runs or sites."
    )
    return [Problem(cause="repeated times", sentence=said)]
