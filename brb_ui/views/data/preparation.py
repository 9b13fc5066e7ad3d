"""The Preparation tab: the steps that are saved with the model."""

from functools import partial
from typing import Any

import streamlit as st

from brb_core.data.bundles import gathered
from brb_core.data.derived import ADDED_COLUMNS, HOUR_OF_DAY
from brb_core.data.plants import names_in
from brb_core.data.prepare import Source
from brb_core.data.recipe import Added, Night, Site, Unfold, UnitChoice
from brb_core.data.reshape import day_slots
from brb_core.data.series import Series
from brb_core.data.suggest import night_threshold, unit_columns
from brb_ui.messages import guarded
from brb_ui.safe import md
from brb_ui.views.data.assumed import plant_choice
from brb_ui.views.data.choices import Work
from brb_ui.views.data.state import bound, remembered
from brb_ui.views.weather import past_form, say_how_to_turn_on

_STEPS = (5, 10, 15, 30, 60, 180, 360, 1440)
_ADDED: dict[Added, str] = {"hour": "Hour of day", "sun": "Sun position", "clear-sky": "Clear-sky irradiance"}
_NONE = "None"


def preparation(work: Work) -> None:
    st.caption("These steps are saved with the model, and done again on the files that it predicts.")
    groups = {"Shape": _shape, "Plant": _plant, "Added inputs": _added, "Split": _split}
    for column, (title, group) in zip(st.columns(4, gap="medium"), groups.items(), strict=True):
        with column:
            st.markdown(f"**{title}**")
            group(work)
    join_file(work, "Join another file on time, such as weather")
    fetch_weather(work, "preparation")


def _optional(label: str, key: str, value: str | None, names: list[str], apply: Any, **settings: Any) -> None:
    options = list(dict.fromkeys([*names, *([value] if value else [])]))
    bound(
        partial(st.selectbox, index=None),
        label,
        key,
        value,
        apply,
        options=options,
        placeholder=_NONE,
        **settings,
    )


def _shape(work: Work) -> None:
    choices, steps, raw = work.choices, work.recipe.steps, Series.of(work.tables[0])
    reading = choices.readings[0].model_dump_json()
    labelling = remembered("unit-columns", choices.sources[:1], reading, lambda: unit_columns(raw))
    labelling = [*labelling, *(name for name in raw.names if name not in raw.numeric)]

    def set_unit(column: str | None) -> None:
        choices.change_steps(
            unit=UnitChoice(column=column, value=names_in(raw, column)[0]) if column else None
        )
        choices.change(inputs=[name for name in work.recipe.inputs if name != column])

    if labelling or steps.unit:
        _optional(
            "Column that names the plant",
            "data-unit",
            steps.unit.column if steps.unit else None,
            labelling,
            set_unit,
        )
    if steps.unit and raw.find(steps.unit.column):
        plant_choice(work, "data-unit-value")
    if (slots := day_slots(raw)) or steps.unfold:
        fresh = Unfold(name="Value") if raw.find("Power") else Unfold()
        bound(
            st.toggle, "Unfold one row a day", "data-unfold", bool(steps.unfold),
            lambda on: choices.change_steps(unfold=fresh if on else None),
        )  # fmt: skip
    if unfold := steps.unfold:
        _optional(
            "Multiply by", "data-multiplier", unfold.multiplier, [name for name in raw.numeric if name not in slots],
            lambda name: choices.change_steps(unfold=unfold.but(multiplier=name)),
        )  # fmt: skip
    bound(
        st.selectbox, "Resample to", "data-resample", steps.resample or 0,
        lambda minutes: choices.change_steps(resample=minutes or None),
        options=sorted({0, *_STEPS, steps.resample or 0}),
        format_func=lambda minutes: f"{minutes} minutes" if minutes else "The file's own step",
    )  # fmt: skip
    columns = [*(name for file in work.files for name in file.numeric), *steps.counters]
    bound(
        st.multiselect, "Counters to turn into power", "data-counters", list(steps.counters), choices.choose_counters,
        options=list(dict.fromkeys(columns)), placeholder=_NONE,
    )  # fmt: skip


def _plant(work: Work) -> None:
    choices, recipe, series = work.choices, work.recipe, work.series
    night = recipe.steps.night

    def set_night(column: str | None) -> None:
        choices.change_steps(
            night=Night(column=column, threshold=night_threshold(series, column)) if column else None
        )

    def set_period(name: str, period: float) -> None:
        choices.change(circular={**recipe.circular, name: period})

    def set_circular(chosen: list[str]) -> None:
        hourly = [name for name in chosen if name == HOUR_OF_DAY or series.frame[name].max() <= 24]
        choices.change(
            circular={name: recipe.circular.get(name, 24 if name in hourly else 360) for name in chosen}
        )

    if work.forecasts:
        st.caption(
            "A forecast tells the night by the sun's height, and knows which of its inputs are circular."
        )
        bound(
            st.multiselect, "Categorical inputs", "data-categorical", list(recipe.steps.categorical),
            lambda chosen: choices.change_steps(categorical=chosen), placeholder=_NONE,
            options=list(dict.fromkeys([*work.raw_columns, *recipe.steps.categorical])),
            help="Columns that are known in advance and name something, such as a turbine.",
        )  # fmt: skip
        return
    _optional(
        "Night is told by", "data-night", night.column if night else None,
        [name for name in series.numeric if name != recipe.target], set_night,
        help="Night rows are not trained on. In forecasts they are zero, and flagged.",
    )  # fmt: skip
    if night:
        own = series.units.get(night.column)
        bound(
            st.number_input, md(f"Night is at or below{f' [{own}]' if own else ''}"), "data-night-limit",
            night.threshold,
            lambda value: choices.change_steps(night=night.but(threshold=value)),
            format="%g", step=1.0,
        )  # fmt: skip
    bound(
        st.multiselect, "Circular inputs", "data-circular", list(recipe.circular), set_circular,
        options=list(dict.fromkeys([*recipe.inputs, *recipe.circular])), placeholder=_NONE,
        help="Inputs that wrap round, such as a direction or the hour.",
    )  # fmt: skip
    worded = [
        name
        for name in (work.data.recipe.categories if work.data else ())
        if name not in recipe.steps.categorical
    ]
    bound(
        st.multiselect, "Categorical inputs", "data-categorical", [*worded, *recipe.steps.categorical],
        lambda chosen: choices.change_steps(categorical=[name for name in chosen if name not in worded]),
        options=list(dict.fromkeys([*recipe.inputs, *recipe.steps.categorical])), placeholder=_NONE,
        help="Inputs that name something, such as a turbine or a status code. Text is always categorical.",
    )  # fmt: skip
    for number, (name, period) in enumerate(recipe.circular.items()):
        bound(
            st.number_input, md(f"Period of {name}"), f"data-period-{number}", float(period),
            partial(set_period, name), format="%g", step=1.0,
        )  # fmt: skip


def _added(work: Work) -> None:
    choices, recipe, timed = work.choices, work.recipe, work.tables[0].has_time
    steps = recipe.steps

    def toggle(kind: Added, on: bool) -> None:
        inputs = [name for name in recipe.inputs if name not in ADDED_COLUMNS[kind]]
        choices.change_steps(add=[own for own in steps.add if own != kind] + [kind] * on)
        choices.change(inputs=[*inputs, *(ADDED_COLUMNS[kind] if on else ())])

    def place(part: str, value: object) -> None:
        typed = {**choices.site, part: None if value == "" else value}
        if typed.get("latitude") is not None and typed.get("longitude") is not None:
            choices.change_steps(site=Site.checked(**typed))
        else:
            choices.change_steps(site=None, add=[kind for kind in steps.add if kind == "hour"])
        choices.site = typed

    if work.forecasts:
        st.caption(
            "The sun's position is built in any case. Without coordinates, it is inferred from the daylight."
        )
    for kind, label in () if work.forecasts else _ADDED.items():
        ready = timed and (kind == "hour" or steps.site is not None)
        bound(
            st.checkbox, label, f"data-add-{kind}", kind in steps.add, partial(toggle, kind),
            disabled=not ready and kind not in steps.add,
            help=None if ready else "Needs the latitude and longitude." if timed else "Needs a time column.",
        )  # fmt: skip
    for part, label, most in (
        ("latitude", "Latitude [° north]", 90.0),
        ("longitude", "Longitude [° east]", 180.0),
    ):
        bound(
            partial(st.number_input, value=None), label, f"data-{part}", choices.site.get(part), partial(place, part),
            min_value=-most, max_value=most, format="%g",
        )  # fmt: skip
    if not work.files[0].in_utc:
        bound(
            st.text_input, "Zone of the file's clock", "data-site-zone", choices.site.get("zone") or "",
            partial(place, "zone"), placeholder="Such as UTC+8",
        )  # fmt: skip


def _split(work: Work) -> None:
    choices, split = work.choices, work.recipe.split

    def set_share(name: str, percent: int) -> None:
        choices.change(split=split.but(**{name: percent / 100}))

    shares = (
        ("Test rows", "test_share", 90, "Nothing is fitted or chosen on them."),
        (
            "Validation rows",
            "validation_share",
            50,
            "A share of the rest. Edits and ranges are judged on them.",
        ),
    )
    for label, name, most, tip in shares:
        bound(
            st.slider, label, f"data-{name}", round(100 * getattr(split, name)),
            partial(set_share, name),
            min_value=0, max_value=most, format="%d%%", help=tip,
        )  # fmt: skip
    bound(
        st.radio, "Test on", "data-order", split.order, lambda order: choices.change(split=split.but(order=order)),
        options=["time", "shuffled"], format_func={"time": "The last rows", "shuffled": "Random rows"}.get,
        help="Random rows flatter a model of a time series, because their neighbours are trained on.",
    )  # fmt: skip


def join_file(work: Work, label: str) -> None:
    """The joined files, and a place to upload one more."""
    choices = work.choices
    key = f"data-join-{label}-{choices.origin}-{len(choices.sources)}"

    def uploaded() -> None:
        with guarded():
            for source in gathered(
                [Source(file.name, file.getvalue()) for file in st.session_state[key]], apart=True
            ):
                choices.join(source)

    if joined := [source.name for source in choices.sources[1:]]:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(md(f"Joined on time: {', '.join(joined)}."))
            st.button("Stop joining", f"stop-{key}", on_click=choices.join, args=(None,))
    st.file_uploader(label, key=key, on_change=uploaded, accept_multiple_files=True)
    if not joined:
        say_how_to_turn_on()


def fetch_weather(work: Work, place: str) -> None:
    """For a file that stands alone, a button that fetches its weather. `place` tells one such button from another."""
    choices = work.choices

    def fetched(source: Source) -> None:
        choices.join(source)
        choices.choose_purpose(work.tables[0], "forecast")

    if len(choices.sources) == 1:
        past_form(work.files[0], choices.site, f"data-weather-{place}-{choices.origin}", fetched)
