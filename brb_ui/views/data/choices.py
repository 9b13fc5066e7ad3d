"""The choices in progress on the Data page, and what follows from them. They survive a page switch."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from brb_core.data.added import ENDING
from brb_core.data.building.issued import evident_runs
from brb_core.data.building.learning import Learnt, learn_forecast
from brb_core.data.building.purpose import UnclearColumnsError
from brb_core.data.building.steps import LEAD, Purpose
from brb_core.data.checks import VALUE_CHECKS, DataFinding, run_checks, with_value_fixes
from brb_core.data.meteo.columns import site_of
from brb_core.data.options import ReadOptions
from brb_core.data.pipeline import clean_and_join, select_and_unfold
from brb_core.data.prepare import Prepared, Source, prepare
from brb_core.data.reader import Table
from brb_core.data.recipe import Recipe, Steps
from brb_core.data.reshape import power_name
from brb_core.data.series import Ledger, Series
from brb_core.data.suggest import DEFAULT_FIXES, complete_recipe, suggest_night, suggest_recipe, suggest_shape
from brb_core.data.targets import suggest_target
from brb_core.errors import InputError
from brb_ui.views.data.state import remembered


@dataclass
class DataChoices:
    """Files, and a recipe for them."""

    origin: str  # "upload", a sample's key, or the key of a project's revision
    title: str  # for a new project
    sources: list[Source]
    recipe: Recipe | None = None  # None until one is suggested
    readings: list[ReadOptions] = field(default_factory=list)  # one for each source
    fixes: set[str] = field(default_factory=lambda: set(DEFAULT_FIXES))  # the VALUE_CHECKS that are acted on
    touched: bool = False
    chosen: bool = False  # whether the columns are more than a suggestion
    refill: bool = False  # whether to suggest inputs again
    renight: bool = False  # whether to suggest the night filter again
    site: dict[str, Any] = field(default_factory=dict)  # as typed so far
    added: list[Source] = field(default_factory=list)  # a plant's later rows, which a refit took in

    @classmethod
    def of(
        cls, origin: str, title: str, sources: list[Source], recipe: Recipe | None = None
    ) -> "DataChoices":
        added = [own for own in sources if own.name.endswith(ENDING)]
        sources = [own for own in sources if own not in added]
        given = [recipe.reading, *recipe.joined] if recipe else []
        choices = cls(
            origin, title, sources, recipe, [*given, *[ReadOptions()] * len(sources)][: len(sources)]
        )
        choices.added = added
        if recipe:
            choices.fixes = {key for key, kind in VALUE_CHECKS.items() if getattr(recipe.steps, kind)}
            choices.site, choices.chosen = dict(recipe.steps.site or {}), True
        return choices

    @property
    def to_store(self) -> list[Source]:
        """The files of a revision that is made from these choices."""
        return [*self.sources, *self.added]

    def change(self, **changes: Any) -> None:
        assert self.recipe is not None
        self.recipe, self.touched, self.chosen = self.recipe.but(**changes), True, True

    def change_steps(self, **changes: Any) -> None:
        assert self.recipe is not None
        self.change(steps=self.recipe.steps.but(**changes))

    def read_as(self, file: int, options: ReadOptions) -> None:
        moved = any(
            getattr(options, own) != getattr(self.readings[file], own)
            for own in ("zone", "written_in", "stamp")
        )
        self.readings[file], self.touched = options, True
        if moved and self.recipe:  # a lag that was measured on the old clock no longer holds
            self.recipe = self.recipe.but(steps=self.recipe.steps.but(realign=None))
        if not self.chosen:
            self.recipe = None

    def correct(self, steps: dict[str, Any]) -> None:
        """Correct the clock or the capacity. On the right clock, irradiance may turn out to tell the night."""
        self.change_steps(**steps)
        self.renight = bool(steps.get("realign"))

    def use_statements(self) -> None:
        """Give up the meaning that a recipe of release 0.1.0 is kept to."""
        self.readings = [options.but(literal=None) for options in self.readings]
        self.change_steps(restarts={})

    def choose_counters(self, chosen: list[str]) -> None:
        """A column in use gives way to its rate, and a rate that is dropped to its column."""
        assert self.recipe is not None
        recipe = self.recipe
        renamed = {name: power_name(name) for name in chosen if name not in recipe.steps.counters}
        renamed |= {power_name(name): name for name in recipe.steps.counters if name not in chosen}
        self.change_steps(counters=chosen)
        self.change(
            target=renamed.get(recipe.target, recipe.target),
            inputs=[renamed.get(n, n) for n in recipe.inputs],
        )

    def join(self, source: Source | None) -> None:
        """Join a file, or with None drop the joined ones. The inputs are suggested afresh."""
        if source:
            self.sources.append(source)
            self.readings.append(ReadOptions(literal=self.readings[0].literal and "clock"))
            if self.recipe and (site := site_of(source.content)):  # fetched weather names its place
                self.change_steps(site=site)
                self.site = dict(site)
        else:
            del self.sources[1:], self.readings[1:]
            if self.recipe:
                self.change_steps(
                    counters=[
                        own for own in self.recipe.steps.counters if power_name(own) == self.recipe.target
                    ]
                )
        if self.recipe:
            self.change(inputs=())
            self.change_steps(add=[kind for kind in self.recipe.steps.add if kind != "hour"], realign=None)
            self.refill = True

    def choose_purpose(self, table: Table, purpose: Purpose) -> None:
        """The inputs, and the steps that came with them, are found afresh."""
        assert self.recipe is not None
        self.recipe = _for_purpose(self.recipe, table, purpose)
        self.touched = self.chosen = self.refill = True

    def choose_known(self, before: list[str], now: list[str]) -> None:
        """A column that is added is known in advance, and one that is dropped counts as measured."""
        assert self.recipe is not None
        added, dropped = (
            [name for name in now if name not in before],
            [name for name in before if name not in now],
        )
        self.change(
            known=[*(name for name in self.recipe.known if name not in (*added, *dropped)), *added],
            measured=[*(name for name in self.recipe.measured if name not in (*added, *dropped)), *dropped],
        )

    def choose_inputs(self, series: Series, inputs: list[str]) -> None:
        """A direction becomes circular, a first irradiance marks night, and a plant's name brings every plant."""
        assert self.recipe is not None
        new = [name for name in inputs if name not in self.recipe.inputs]
        circular = {name: period for name, period in self.recipe.circular.items() if name in inputs}
        night = self.recipe.steps.night
        if night and night.column in self.recipe.inputs and night.column not in inputs:
            night, new = None, inputs
        steps = self.recipe.steps.but(night=night)
        if steps.unit and steps.unit.column in new:  # every plant is used, told apart by this input
            steps = steps.but(unit=None, categorical=[*steps.categorical, steps.unit.column])
        steps = steps.but(categorical=[name for name in dict.fromkeys(steps.categorical) if name in inputs])
        chosen = self.recipe.but(inputs=inputs, circular=circular, steps=steps)
        self.change(**dict(complete_recipe(chosen, series, new=new)))


@dataclass(frozen=True)
class Work:
    """The choices, worked through as far as they will go."""

    draft: DataChoices
    tables: list[Table]
    files: list[Series]  # one unit, unfolded, but not cleaned or joined
    series: Series  # every column that can be chosen
    recipe: Recipe
    data: Prepared | None
    problem: str  # why there is no `data`
    learnt: Learnt | None = None  # for a forecast
    unclear: tuple[str, ...] = ()  # the columns that the `problem` asks about

    @property
    def forecasts(self) -> bool:
        """Whether the model is for a forecast."""
        return self.recipe.purpose == "forecast"

    @property
    def raw_columns(self) -> list[str]:
        """The columns that are not built for a forecast."""
        built = {LEAD, *(step.name for step in self.recipe.steps.built)}
        return [name for name in self.series.names if name not in built]

    @property
    def choices(self) -> DataChoices:
        """The files and the recipe that were worked through."""
        return self.draft

    @property
    def possible_inputs(self) -> list[str]:
        """The columns of numbers, then those of text, which are categorical."""
        return list(dict.fromkeys([*self.series.numeric, *self.series.names]))

    @property
    def findings(self) -> list[DataFinding]:
        return remembered(
            "checks",
            self.choices.sources,
            self.recipe.model_dump_json(),
            lambda: run_checks(self.files, self.recipe),
        )


class _Worked(NamedTuple):
    """The fields of `Work` that are remembered."""

    files: list[Series]
    series: Series
    recipe: Recipe
    data: Prepared | None
    problem: str
    learnt: Learnt | None = None
    unclear: tuple[str, ...] = ()


def _assembled(tables: list[Table], steps: Steps) -> tuple[list[Series], Series, str]:
    """The files and their columns. A step that fails is named, and the page stays usable without it."""
    try:
        files = select_and_unfold(tables, steps, Ledger())
        return files, clean_and_join(files, steps, Ledger()), ""
    except InputError as error:
        files = select_and_unfold(tables, Steps(), Ledger())
        return files, files[0], str(error)


def _fitted(recipe: Recipe, tables: list[Table], series: Series, refill: bool) -> Recipe:
    """The recipe without columns that are no longer there."""
    target = series.find(recipe.target)
    inputs = [found for name in recipe.inputs if (found := series.find(name)) and found != target]
    steps = recipe.steps
    if steps.night and not series.find(steps.night.column):
        steps = steps.but(night=None)
    if steps.realign and steps.realign.target != target:
        steps = steps.but(realign=None)
    if target is None or (not inputs and (refill or recipe.inputs)):
        fresh = suggest_recipe(tables, target, steps)
        return recipe.but(
            target=fresh.target, inputs=fresh.inputs, circular=fresh.circular, steps=fresh.steps
        )
    circular = {found: p for name, p in recipe.circular.items() if (found := series.find(name)) in inputs}
    return recipe.but(target=target, inputs=inputs, circular=circular, steps=steps)


def work_through(draft: DataChoices, tables: list[Table]) -> Work:
    """Bring the chosen recipe into line with the files, and prepare the rows."""
    reading = {"reading": draft.readings[0], "joined": tuple(draft.readings[1:])}

    def work() -> _Worked:
        recipe = (draft.recipe or _first_recipe(tables)).but(**reading)
        if recipe.purpose == "forecast":
            return _forecast(draft, tables, recipe)
        files, series, problem = _assembled(tables, recipe.steps)
        if problem:
            return _Worked(files, series, recipe, None, problem)
        if draft.touched:
            steps, recipe = recipe.steps, _fitted(recipe, tables, series, draft.refill)
            if (recipe.steps.add, recipe.steps.counters) != (steps.add, steps.counters):
                files, series, _ = _assembled(tables, recipe.steps)
            if draft.renight and not recipe.steps.night:
                night = suggest_night(series, recipe.target, recipe.inputs)
                recipe = recipe.but(steps=recipe.steps.but(night=night))
            recipe = with_value_fixes(files, recipe.but(keeps_categories=False), draft.fixes)
        try:
            return _Worked(files, series, recipe, prepare(tables[0], recipe, tables[1:], draft.added), "")
        except InputError as error:
            return _Worked(files, series, recipe, None, str(error))

    def settings() -> str:
        return repr(
            (draft.recipe, draft.readings, sorted(draft.fixes), draft.touched, draft.refill, draft.renight)
        )

    worked = remembered("work", draft.to_store, settings(), work)
    draft.recipe, draft.refill, draft.renight = worked.recipe, draft.refill and worked.data is None, False
    remembered("work", draft.to_store, settings(), lambda: worked)
    return Work(draft, tables, *worked)


def _forecast(draft: DataChoices, tables: list[Table], recipe: Recipe) -> _Worked:
    """Build and choose the inputs again after any change. A project's own recipe is shown as it was saved."""
    bare = recipe.afresh()
    files, series, problem = _assembled(tables, bare.steps)
    if problem:
        return _Worked(files, series, bare, None, problem)
    fresh, learnt = draft.touched or not recipe.inputs, None
    said = {part: list(filter(series.find, getattr(bare, part))) for part in ("known", "measured")}
    try:
        bare = bare.but(target=series.find(bare.target) or suggest_target(series), **said)
        learnt = learn_forecast(tables, with_value_fixes(files, bare, draft.fixes) if draft.touched else bare)
        recipe = learnt.recipe if fresh else recipe
        files, series, _ = _assembled(tables, recipe.steps)
        if draft.touched:
            recipe = with_value_fixes(files, recipe.but(keeps_categories=False), draft.fixes)
        return _Worked(files, series, recipe, prepare(tables[0], recipe, tables[1:], draft.added), "", learnt)
    except InputError as error:
        unclear = error.columns if isinstance(error, UnclearColumnsError) else ()
        return _Worked(files, series, recipe if learnt else bare, None, str(error), learnt, unclear)


def _for_purpose(recipe: Recipe, table: Table, purpose: Purpose) -> Recipe:
    """The recipe without its inputs, or the steps that came with them."""
    recipe = recipe.afresh()
    unit = recipe.steps.unit
    if unit == suggest_shape(table, recipe.purpose).unit:  # a column of weather runs names no plant
        unit = suggest_shape(table, purpose).unit
    counters = [name for name in recipe.steps.counters if power_name(name) == recipe.target]
    steps = recipe.steps.but(unit=unit, counters=counters, night=None, add=(), ahead=None, runs=None)
    return recipe.but(
        purpose=purpose, inputs=(), circular={}, known=(), measured=(), only_known=False, steps=steps
    )


def _first_recipe(tables: list[Table]) -> Recipe:
    """A model of the plant, unless a file holds the runs of a weather forecast."""
    try:
        recipe = suggest_recipe(tables)
    except InputError:
        recipe = suggest_recipe(tables[:1])  # the join is at fault, which `_assembled` will say
    return _for_purpose(recipe, tables[0], "forecast") if any(map(evident_runs, tables)) else recipe
