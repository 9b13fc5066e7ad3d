"""Do the weather checks pass ordinary days, and stop broken ones?

Each station's first 90 days show what is usual. Every later day is then checked as it is, and the
15th of each month also broken in each way.
"""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from benchmarks.common import data_folder, report
from brb_core.data.samples import SAMPLES
from brb_core.forecast.weather_checks import check_weather
from brb_core.forecast.weather_norms import learn_norms
from brb_core.forecast.weather_run import Weather
from brb_core.rules.variables import TrainingData

TRAINING_DAYS = 90
Fault = Callable[[pd.DataFrame, pd.DataFrame], pd.DataFrame]


def changed(word: str, change: Callable[[pd.DataFrame], object]) -> Fault:
    def fault(day: pd.DataFrame, before: pd.DataFrame) -> pd.DataFrame:
        columns = day.filter(regex=f"(?i){word}")
        return day.assign(**pd.DataFrame(change(columns), day.index, columns.columns))  # type: ignore[call-overload]

    return fault


def moved(hours: int) -> Fault:
    return lambda day, before: day.shift(freq=pd.Timedelta(hours=hours))


# Each fault, with the causes that name it rightly.
FAULTS: dict[str, tuple[Fault, set[str]]] = {
    "no midday": (lambda day, _: day.drop(day.between_time("10:00", "14:00").index), {"no midday", "missing hours"}),
    "cut off at 11:00": (lambda day, _: day.between_time("00:00", "11:00"), {"no midday", "missing hours"}),
    "yesterday's file": (lambda _, before: before, {"stale"}),
    "yesterday's values, redated": (lambda _, before: before.shift(freq=pd.Timedelta(days=1)), {"stale"}),
    "1 hour late": (moved(1), {"shifted"}),
    "1 hour early": (moved(-1), {"shifted"}),
    "8 hours late": (moved(8), {"shifted"}),
    "irradiance in kW/m²": (changed("irrad", lambda own: own / 1000), {"units"}),
    "temperature in kelvin": (changed("temp", lambda own: own + 273.15), {"units"}),
    "temperature in °F": (changed("temp", lambda own: own * 1.8 + 32), {"units"}),
    "wind in km/h": (changed("wind ?speed", lambda own: own * 3.6), {"units"}),
    "pressure in Pa": (changed("pressure", lambda own: own * 100), {"units"}),
    "constant temperature": (changed("temp", lambda own: own * 0 + own.iloc[0]), {"constant"}),
}  # fmt: skip


def stopped_days(
    plant: pd.DataFrame, faults: bool, days: int = TRAINING_DAYS
) -> Iterator[tuple[str, set[str], bool]]:
    """For each later day and each fault: the causes that stop it, and whether there is a warning."""
    times, weather = pd.DatetimeIndex(plant.index), plant.iloc[:, :-1]
    past = times < times[0] + pd.Timedelta(days=days)
    X, y = weather[past].to_numpy(), plant.iloc[:, -1][past].to_numpy()
    whole = np.isfinite(X).all(axis=1) & np.isfinite(y)
    inputs = TrainingData.of(X[whole], y[whole], list(weather.columns), "power").inputs
    norms, earlier, before = learn_norms(inputs, times[past], X, y), list[Weather](), weather[past]
    for _, day in weather[~past].groupby(times[~past].date):
        if len(day) * norms.step < 23 * 3600 or day.isna().any(axis=None):
            continue  # the source itself lacks hours
        at = day.index[0] - pd.Timedelta(hours=12)
        cases = {"ordinary": day} if len(day) * norms.step == 86_400 else {"23 or 25 hours": day}
        if faults and day.index[0].day == 15 and day.index[0] - before.index[0] == pd.Timedelta(days=1):
            cases |= {
                name: own
                for name, (fault, _) in FAULTS.items()
                if not (own := fault(day, before)).equals(day)
            }
        for name, rows in cases.items():
            issued = at + pd.Timedelta(hours=18 * (name == "yesterday's file"))  # on the morning of the day
            run = Weather(pd.DatetimeIndex(rows.index), rows.to_numpy())
            found = check_weather(run, inputs, norms, issued, earlier)
            yield name, {own.cause for own in found if own.stops}, any(not own.stops for own in found)
        earlier, before = [Weather(pd.DatetimeIndex(day.index), day.to_numpy()), *earlier[:2]], day


def measure(title: str, plants: list[pd.DataFrame], faults: bool, days: int = TRAINING_DAYS) -> None:
    seen, stopped, warned = Counter[str](), Counter[str](), Counter[str]()
    for plant in plants:
        for name, causes, warning in stopped_days(plant, faults, days):
            seen[name] += 1
            stopped[name] += bool(causes & FAULTS[name][1] if name in FAULTS else causes)
            warned[name] += warning and not causes
    for name, count in seen.items():
        detail = f"{stopped[name]} of {count} days; {warned[name]} more with a warning"
        report(
            f"{title}: stopped, {name}",
            stopped[name] / count,
            at_most=None if name in FAULTS else 0,
            detail=detail,
        )


def main() -> None:
    files = sorted(data_folder(__doc__).glob("*.csv"))
    stations = [pd.read_csv(file, index_col=0, parse_dates=True).tz_localize("UTC") for file in files]
    measure("Stations", [own.tz_convert("Asia/Shanghai") for own in stations], faults=True)
    abroad = [own.shift(freq=pd.Timedelta(hours=7)).tz_convert("Europe/Berlin") for own in stations]
    measure("Stations, with summer time", abroad, faults=False)
    measure(
        "Stations, hourly", [own.resample("h").mean().tz_convert("Asia/Shanghai") for own in stations], True
    )
    farm = pd.read_csv(SAMPLES["haute_borne_farm"].path, index_col=0, parse_dates=True)
    turbine = farm[farm["Turbine"] == "R80711"].drop(columns="Turbine")
    measure("Wind sample", [turbine.tz_localize("UTC").tz_convert("Europe/Paris")], faults=True)
    array = pd.read_csv(SAMPLES["serf_east"].path, index_col=0, parse_dates=True)
    measure("PV sample", [array.tz_localize("Etc/GMT+7")], faults=False, days=30)


if __name__ == "__main__":
    main()
