"""The page's answer: a sentence, the days as a picture, and the hours to watch."""

from datetime import timedelta

import pandas as pd
import streamlit as st

from brb_core.data.options import zone_named
from brb_core.forecast.issued import span_in_words, times_of
from brb_core.services import today_words
from brb_core.services.plants import present
from brb_core.services.today import PlantDay, Portfolio, day_span, within
from brb_ui.charts.today import forecast_chart, mark_days
from brb_ui.links import clicked_row
from brb_ui.safe import md
from brb_ui.views.today.scope import View
from brb_ui.views.trace.issued import trace_issued
from brb_ui.widgets import chart

_LISTED = 4
_PRESSING = ("Weather", "Suspected", "Outage", "Export limit", "Override", "Flagged", "Wide range", "Ramp")


def show(view: View) -> None:
    """Is the day issued, how much and in what range, which hours need attention, and how did the last day go?"""
    found = view.portfolio
    first, *rest = today_words.headline(found)
    done = all(own.status == "Issued" for own in found.plants)
    sign = ":green[:material/check_circle:]" if done else ":orange[:material/pending:]"
    st.markdown(f"{sign} **{md(first)}** {md(' '.join(rest))}")
    picture, side = st.columns([5, 2])
    with picture:
        _picture(view)
    with side:
        _watch(found)
    if caveats := today_words.caveats(found):
        st.caption(md(" ".join(caveats)))


def _picture(view: View) -> None:
    found, zone = view.portfolio, zone_named(view.portfolio.zone)
    first = min(found.reviewed, found.day - timedelta(days=1))
    if view.context:
        own = found.plants[0]
        rows = within(own.points, (day_span(zone, first)[0], found.span[1]))
        points, unit = own.points[rows], own.plant.unit
        columns = {name: points[name] for name in ("prediction", "lower", "upper", "model")}
        table = pd.DataFrame(
            {"time": times_of(points["second"], zone), **columns, "actual": own.actual[rows]}
        )
    else:
        fine = all(own.points["step"].max(initial=0) < 3600 for own in found.plants)
        table, unit = found.total(15 if fine else 60, first), found.unit
    if not table["prediction"].notna().any():
        with st.container(
            border=True, height=270, horizontal_alignment="center", vertical_alignment="center"
        ):
            st.markdown("No forecast stands for these days. Give a plant its weather below.", width="content")
        return
    names = {day: today_words.day_name(day, found.zone) for day in pd.date_range(first, found.day).date}
    spells = [
        spell
        for own in found.plants
        for spell in own.attention
        if len(found.plants) < 6 or _is_cap(spell.kind)
    ]
    drawn = mark_days(forecast_chart(table, unit), names, found.day, present(), spells, zone)
    clicked = clicked_row(chart(drawn, f"today-{view.key}", clickable=bool(view.context)))
    if view.context and clicked is not None and clicked < len(points):
        trace_issued(view.context, int(points["number"][clicked]), int(points["row"][clicked]))


def _is_cap(kind: str) -> bool:
    return kind in ("Outage", "Export limit")


def watch_list(found: Portfolio) -> list[dict[str, str]]:
    """Everything to look at, the most pressing first. Hours are on each plant's own clock."""

    def of_plant(own: PlantDay) -> list[tuple[str, str, str]]:
        zone = own.plant.tz
        said = [("Weather", "", sentence) for issue in own.issues for sentence in issue.warnings]
        said += [(f"Suspected {it.kind}", it.when(zone), it.reason) for it in own.suspected]
        said += [
            (it.kind, span_in_words(it.start, it.end, zone, dated=False), it.detail) for it in own.attention
        ]
        return list(dict.fromkeys(said))

    rows = [
        {"Plant": own.project.name, "Hours": hours, "What": kind, "Detail": detail}
        for own in found.plants
        for kind, hours, detail in of_plant(own)
    ]
    return sorted(rows, key=lambda row: [row["What"].startswith(own) for own in _PRESSING], reverse=True)


def _watch(found: Portfolio) -> None:
    rows = watch_list(found)
    with st.container(gap="xsmall"):
        st.markdown(f"**Hours to watch** :gray[({md(found.zone)})]")
        if not rows:
            issued = any(own.issues for own in found.plants)
            st.caption(
                "None: no outage, override, steep ramp, unusual range or flag."
                if issued
                else "Nothing is issued."
            )
        for row in rows[:_LISTED]:
            who = f"{md(row['Plant'])}: " * (len(found.plants) > 1)
            colour = "orange" if row["What"].startswith(_PRESSING[:2]) else "violet"
            detail = row["Detail"] if len(row["Detail"]) < 120 else f"{row['Detail'][:110]}…"
            st.markdown(f":{colour}-badge[{md(row['What'])}] {md(row['Hours'])}  \n:small[{who}{md(detail)}]")
        if len(rows) > _LISTED:
            with st.popover(f"All {len(rows):,}", type="tertiary"):
                st.dataframe(pd.DataFrame(rows), hide_index=True, width=720)
