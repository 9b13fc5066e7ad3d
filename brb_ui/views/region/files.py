"""The region's files: upload them, say which column is what, and see what is missing."""

from contextlib import suppress

import streamlit as st

from brb_core.data.options import ReadOptions
from brb_core.data.prepare import Source
from brb_core.data.reader import Table
from brb_core.errors import InputError
from brb_core.regional.region import Region, RegionColumns, assemble, read_region
from brb_core.text import counted, listing
from brb_core.workspace.regional import SAMPLE_SETUP, Setup
from brb_ui.messages import confirm, guarded
from brb_ui.safe import md
from brb_ui.scrolling import reveal
from brb_ui.session import Context
from brb_ui.views.data.reading import overrides
from brb_ui.views.region.state import ABOUT_SAMPLE, region_of, store_of, table, tables_of


def show(context: Context) -> None:
    """What the next run will train on."""
    setup, region = store_of(context).setup(), None
    with st.container(), guarded():
        _upload(context, setup)
    with st.container(), guarded():
        region = region_of(context, setup)
        about = "" if setup.files else md(f"the sample, {ABOUT_SAMPLE}")
        st.markdown(f"**In use:** {about or md(listing(file.name for file in setup.files))}")
        _show_region(region)
    tables: dict[str, Table] = {}
    with suppress(InputError):  # it is shown above
        tables = tables_of(context, setup)
    if tables:
        with st.expander("Which column is what", expanded=region is None), guarded():
            _columns(context, setup, tables, region)
    with st.expander("How the files were read", expanded=not tables), guarded():
        _reading(context, setup, tables)


def _save(context: Context, setup: Setup, message: str) -> None:
    store_of(context).set_setup(setup)
    confirm(message)
    st.rerun()


def _show_region(region: Region) -> None:
    coverage = region.coverage()
    table(coverage.assign(**{end: coverage[end].dt.strftime("%Y-%m-%d %H:%M") for end in ("First", "Last")}))
    total = f"“{region.layout.total}”" if region.layout.total else "the sum of the stations"
    st.caption(md(" ".join([f"The region's power is {total}.", *region.notes])))


def _upload(context: Context, setup: Setup) -> None:
    store, slot = store_of(context), f"region-uploads-{context.project.id}"
    given = st.file_uploader(
        "One file per station, or one long table, with power and weather forecasts", accept_multiple_files=True,
        key=f"region-files-{context.project.id}-{st.session_state.get(slot, 0)}", disabled=not context.can_edit,
        help="A file's name is its station's. A regional total may be a column, or a file of its own.",
    )  # fmt: skip
    if given:
        sources = [Source(file.name, file.getvalue()) for file in given]
        if _offer(sources, tuple(file.file_id for file in given)):
            st.session_state[slot] = st.session_state.get(slot, 0) + 1  # a new key empties the uploader
            kept = Setup(files=store.put_files(sources))
            _save(context, kept, "The files are kept with this project. Next, open the Train tab.")
        return
    earlier = store.earlier()
    with st.container(horizontal=True):
        if setup.files and st.button("Use the sample", disabled=not context.can_edit):
            _save(context, SAMPLE_SETUP, "The next run will use the sample.")
        if (
            earlier
            and earlier.files != setup.files
            and st.button("Use the earlier files", disabled=not context.can_edit)
        ):
            _save(context, earlier, "The earlier files are back.")


@st.cache_resource(max_entries=2, show_spinner="Reading the files")
def _read(uploads: tuple[str, ...], _sources: list[Source]) -> Region | str:
    """The stations in files that are not kept yet, or why there are none."""
    try:
        return read_region(_sources)
    except InputError as refusal:
        return str(refusal)


def _offer(sources: list[Source], uploads: tuple[str, ...]) -> bool:
    """Say what was read, beside the button that takes it up. True once that is pressed."""
    found = _read(uploads, sources)
    with st.container(border=True):
        with st.container(horizontal=True, vertical_alignment="center"):
            if isinstance(found, str):
                st.warning(
                    f"{md(found)} Upload other files, or press **Use these files** and then say how to read them.",
                    icon=":material/warning:",
                )
            else:
                said = (
                    f"Read {counted(len(found.stations), 'station')}, with power in “{found.power}” "
                    f"and weather in {listing(found.layout.weather or ())}."
                )
                st.markdown(f"{md(said)} To train on them, press **Use these files**.", width="stretch")
            pressed = st.button("Use these files", type="secondary" if isinstance(found, str) else "primary")
        if not isinstance(found, str):
            _show_region(found)
        reveal(uploads)
    return pressed


def _columns(context: Context, setup: Setup, tables: dict[str, Table], region: Region | None) -> None:
    columns = region.layout if region else setup.layout
    names = list(dict.fromkeys(str(name) for own in tables.values() for name in own.frame))

    def pick(label: str, options: list[str], now: str | None, none: str, tip: str | None = None) -> str:
        options = list(dict.fromkeys(["", *options, now or ""]))
        return st.selectbox(label, options, options.index(now or ""), lambda name: name or none, help=tip)

    with st.form(f"region-columns-{hash(setup)}", border=False):
        with st.container(horizontal=True):
            power = pick("Power", names, columns.power, "Find it by name")
            column = pick("Station column", names, columns.station_column, "None: a file per station")
            totals = [*names, *(region.stations if region else tables)]
            total = pick("Regional total", totals, columns.total, "The sum of the stations")
            daylight = pick(
                "Daylight", names, columns.daylight, "Keep every row", "Night is where this is zero."
            )
        weather = st.multiselect(
            "Weather", names, [name for name in columns.weather or () if name in names], placeholder="All the rest",
            help="Choose only what is known in advance. A measured column makes the scores too good.",
        )  # fmt: skip
        with st.container(horizontal=True, vertical_alignment="bottom"):
            unit = st.text_input(
                "Unit of power", region.unit if region else columns.unit, max_chars=16, width=160
            )
            reanalysis = st.checkbox("The weather is reanalysis, not a forecast", columns.reanalysis)
        if st.form_submit_button("Save the columns", disabled=not context.can_edit):
            chosen = RegionColumns.checked(
                power=power or None, station_column=column, total=total, daylight=daylight, unit=unit.strip(),
                weather=[name for name in weather if name not in (power, column, total)] or None,
                reanalysis=reanalysis or not setup.files, reading=columns.reading,
            )  # fmt: skip
            assemble(tables, chosen)
            _save(context, setup.but(layout=chosen), "The columns are saved.")


def _reading(context: Context, setup: Setup, tables: dict[str, Table]) -> None:
    """The overrides apply to every file. They are offered after a refusal too, since they may mend it."""

    def change(reading: ReadOptions) -> None:
        with guarded():
            columns = RegionColumns(
                reading=reading, unit=setup.layout.unit, reanalysis=setup.layout.reanalysis
            )
            store_of(context).set_setup(setup.but(layout=columns))

    for name, own in tables.items():
        st.caption(md(f"{name}: {' '.join(own.notes)}"))
    if context.can_edit:
        overrides(next(iter(tables.values()), None), "region-reading", setup.layout.reading, change)
