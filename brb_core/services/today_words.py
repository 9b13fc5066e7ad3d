"""A portfolio's day in plain sentences, for the page and the command alike."""

from datetime import date

import numpy as np

from brb_core.arrays import Floats
from brb_core.data.options import zone_named
from brb_core.forecast.summaries import energy_unit
from brb_core.services.plants import present
from brb_core.services.today import PlantDay, Portfolio, Result
from brb_core.text import listing, number, quantity

_NEAR = {-1: "Yesterday", 0: "Today", 1: "Tomorrow"}


def day_name(day: date, zone: str) -> str:
    """A day for people: "Tomorrow", "Today" or "Yesterday", or else its date.

    Parameters
    ----------
    day : the day.
    zone : of the calendar.
    """
    return _NEAR.get(
        (day - present().tz_convert(zone_named(zone)).date()).days, f"{day:%a} {day.day} {day:%b %Y}"
    )


def energy_in_words(energy: Floats, unit: str) -> tuple[str, str]:
    """An energy such as "41.2 MWh", and its range such as "35 to 46.1"; empty where there is none.

    Parameters
    ----------
    energy : the energy and its range's ends, in `unit` times hours.
    unit : the power's. A large energy is written with a larger prefix.
    """
    prefixes = ["W", "kW", "MW", "GW"]
    while unit in prefixes[:-1] and np.nan_to_num(energy[0]) >= 1000:
        energy, unit = energy / 1000, prefixes[prefixes.index(unit) + 1]
    ends = f"{number(energy[1], 3)} to {number(energy[2], 3)}" if np.isfinite(energy).all() else ""
    if not np.isfinite(energy[0]):
        return "", ""
    return quantity(energy[0], energy_unit(unit) if unit else "", 3), ends


def miss_in_words(result: Result) -> str:
    """How a day's energy compared with its forecast, such as "4% above forecast".

    Parameters
    ----------
    result : the day's.
    """
    if result.forecast <= 0:
        return "none forecast"
    share = result.measured / result.forecast - 1
    return (
        "as forecast"
        if abs(share) < 0.005
        else f"{abs(share):.0%} {'above' if share > 0 else 'below'} forecast"
    )


def headline(found: Portfolio) -> list[str]:
    """Whether the day is issued, how much and in what range, and how the reviewed day went.

    Parameters
    ----------
    found : one plant or many.
    """
    name, count = day_name(found.day, found.zone), len(found.plants)
    missing = [own.project.name for own in found.plants if not own.issues]
    partly = [own.project.name for own in found.plants if own.status == "Partly issued"]
    if len(missing) == count:
        said = [f"{name} is not issued{' for any plant' * (count > 1)}."]
    elif count == 1:
        said = [f"{name} is {found.plants[0].status.lower()}."]
    elif missing:
        said = [
            f"{name} is issued for {count - len(missing)} of {count} plants, but not for {listing(missing, 3)}."
        ]
    else:
        said = [f"{name} is issued for {'both' if count == 2 else f'all {count}'} plants."]
    if partly and count > 1:
        said.append(f"Some hours are lacking for {listing(partly, 3)}.")
    energy, ends = energy_in_words(found.energy, found.unit)
    total = found.total(15).dropna(subset="prediction")
    if energy and len(total):
        peak = total.iloc[int(total["prediction"].to_numpy().round(6).argmax())]
        said.append(
            f"{'Together they give' if count - len(missing) > 1 else 'It gives'} {energy}"
            f"{f' (90% range {ends})' * bool(ends)}, with a peak of {quantity(peak['prediction'], found.unit, 3)} "
            f"at {peak['time']:%H:%M}."
        )
    if result := found.result:
        measured = energy_in_words(np.full(3, result.measured), found.unit)[0]
        when = day_name(found.reviewed, found.zone) if found.reviewed != found.day else "The day"
        said.append(
            f"{when} gave {measured}{' as far as measured' * (not result.whole)}, {miss_in_words(result)}."
        )
    return said


def caveats(found: Portfolio) -> list[str]:
    """What the total leaves out, and where a range is only a sum.

    Parameters
    ----------
    found : one plant or many.
    """
    summed, said = {own.project.id for own, _ in found.summed}, []
    issued = [own for own, _ in found.summed if own.issues]
    if apart := [own.project.name for own in found.plants if own.project.id not in summed]:
        said.append(
            f"The total leaves out {listing(apart, 3)}, whose unit cannot be converted to {found.unit}."
        )
    if len(issued) > 1 and not found.reaches.power.learnt:
        said.append(
            "The plants have less than a week of recent errors in common, so the total's range still adds their "
            "ranges, and is too wide."
        )
    elif issued and not found.reaches.energy.learnt:
        said.append(
            "With under 19 days of recent errors, the range of the day's energy adds the hours' ranges."
        )
    if len({own.span for own in issued}) > 1:
        said.append(f"The total's times are in {found.zone}. Each plant's energy is that of its own day.")
    return said


def needs(own: PlantDay) -> list[str]:
    """What an operator should look at for one plant, the most pressing first.

    Parameters
    ----------
    own : the plant's day.
    """
    said = ["Weather checks overridden"] * any(issue.forced for issue in own.issues)
    said += ["Weather warning"] * any(issue.problems and not issue.forced for issue in own.issues)
    said += [f"Suspected {it.kind}" for it in own.suspected]
    return list(dict.fromkeys([*said, *(spell.kind for spell in own.attention)]))


def plant_line(own: PlantDay) -> dict[str, str]:
    """One plant's day as the cells of a table.

    Parameters
    ----------
    own : the plant's day.
    """
    energy, ends = energy_in_words(own.energy, own.unit)
    versions = f" (version {own.issues[0].version})" if own.issues and own.issues[0].version > 1 else ""
    return {
        "Plant": own.project.name,
        "Status": own.status + versions,
        "Energy": energy,
        "90% range": ends,
        "Attention": ", ".join(needs(own)),
        day_name(own.reviewed, own.plant.zone): miss_in_words(own.result) if own.result else "not scored",
    }
