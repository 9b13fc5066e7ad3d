"""A plain comparison, and the experiments of the three rule-base papers."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from brb_core.deep import INSTALL_COMMAND, deep_available, require_deep
from brb_core.errors import InputError
from brb_core.evaluation.baselines import DEEP
from brb_core.evaluation.design import SAVED, Contender, Effort, Part, RuleBaseRecipe, Study
from brb_core.evaluation.protocols import Protocol
from brb_core.evaluation.rulebases import BOUNDARY_INTERVALS
from brb_core.families import DEFAULT_FAMILY
from brb_core.families.options import BuildOptions
from brb_core.model.model import Model, carried_constraints
from brb_core.model.settings import TrainSettings
from brb_core.text import listing
from brb_core.training.optimizers import PRESETS

QUICK = Effort(repeats=3, max_rows=1_500, search=0.2, epochs=20)


def own_contender(model: Model, protocol: Protocol) -> Contender:
    """A project's model: as it stands on its own split, and otherwise made afresh by its settings."""
    if protocol.kind == "project":
        return Contender(name="This model", key=SAVED)
    recipe = RuleBaseRecipe(
        options=model.options,
        training=model.training.settings if model.training else TrainSettings(),
        constraints=carried_constraints(model),
        default_constraints=all(c in model.constraints for c in model.family.default_constraints(model.base)),
    )
    return Contender(name="This model, rebuilt", key=model.base.family, rules=recipe)


def comparison(
    contenders: Sequence[Contender], protocol: Protocol, effort: Effort, level: float | None = None
) -> Study:
    """Any models under one protocol.

    Parameters
    ----------
    contenders : the models. The others are tested against the first.
    protocol : how the rows are divided.
    effort : the repeats, and the limits on rows and training.
    level : of the ranges to score, such as 0.9; None for no ranges.
    """
    for contender in contenders:
        if contender.key in DEEP:
            require_deep(contender.name)
    if not contenders:
        raise InputError("Choose at least one model to compare.")
    if effort.max_rows and any(contender.key == SAVED for contender in contenders):
        raise InputError(
            "A row cap would be unfair here: the saved rules were trained on every training row."
        )
    part = Part.checked(
        key="comparison", title="Errors on the test rows", contenders=tuple(contenders), protocol=protocol,
        level=level, focus="ranges" if level else "errors",
    )  # fmt: skip
    return Study(key="comparison", title="Comparison", parts=(part,), effort=effort)


def _rules(name: str, family: str, training: TrainSettings, **more: object) -> Contender:
    return Contender(name=name, key=family, rules=RuleBaseRecipe.checked(training=training, **more))


def _baselines(*keys: str) -> tuple[Contender, ...]:
    return tuple(map(Contender.named, keys))


def _dd_ibrb() -> list[Part]:
    paper = PRESETS["DD-IBRB paper"]
    trained = _rules("DD-IBRB", "dd-ibrb", paper)
    untrained = _rules("DD-IBRB, untrained", "dd-ibrb", TrainSettings(optimizer="none"))
    simpler = (_rules("IBRB", "ibrb", paper), _rules("IBRB1", "ibrb1", paper))
    optimisers = tuple(
        _rules(name.upper(), "dd-ibrb", paper.but(optimizer=name))
        for name in ("meaoo", "aoo", "p-cma-es", "ga", "pso")
    )
    field = (trained, *_baselines(DEFAULT_FAMILY, "bp", "svr", "forest", "adaboost", "transformer", "lstm"))
    return [
        Part(
            key="rule-bases",
            title="Trained and untrained, against IBRB and IBRB1",
            contenders=(trained, untrained, *simpler),
        ),
        Part(
            key="optimisers",
            title="Five optimisers, with the same candidates and iterations",
            contenders=optimisers,
            focus="optimisers",
        ),
        Part(
            key="black-boxes",
            title="Against black boxes, with 95% ranges",
            contenders=field,
            level=0.95,
            focus="ranges",
        ),
        Part(key="ratios", title="Train:test ratios", contenders=field, protocol=Protocol(kind="ratios")),
    ]


def _dbrb_i() -> list[Part]:
    paper = PRESETS["DBRB-I paper"]
    whole = _rules("DBRB-I", "dbrb-i", paper)
    lean = _rules("DBRB-I, reduced at g = 0", "dbrb-i", paper, reduction=0)
    free = paper.but(start="random")
    variants = (
        whole,
        lean,
        _rules("DBRB-I, reduced at g = 0.001", "dbrb-i", paper, reduction=0.001),
        _rules("Unconstrained", "dbrb-i", free, default_constraints=False),
        _rules("Unconstrained, reduced at g = 0", "dbrb-i", free, default_constraints=False, reduction=0),
    )
    return [
        Part(
            key="constraints",
            title="With and without constraints, before and after rule reduction",
            contenders=variants,
            focus="rules",
        ),
        Part(
            key="black-boxes",
            title="Against black boxes",
            contenders=(lean, *_baselines(DEFAULT_FAMILY, "bp", "lstm")),
        ),
    ]


def _brb_f() -> list[Part]:
    paper, options = PRESETS["BRB-f paper"], BuildOptions(size=BOUNDARY_INTERVALS, grades=5)
    names = {"BRB-f": "brb-f", "IBRB": "ibrb", "IBRB1": "ibrb1"}
    rules = tuple(_rules(name, family, paper, options=options) for name, family in names.items())
    boxes = _baselines(DEFAULT_FAMILY, "bp", "forest", "svr", "attention", "transformer")
    split, ratios = (
        Protocol(test_share=0.3),
        Protocol(kind="ratios", ratios=tuple((n, 10 - n) for n in range(1, 8))),
    )
    return [
        Part(
            key="boundaries",
            title="Against IBRB, near interval boundaries",
            contenders=rules,
            protocol=split,
            focus="boundaries",
        ),
        Part(key="black-boxes", title="Against black boxes", contenders=(rules[0], *boxes), protocol=split),
        Part(key="ratios", title="Train:test ratios", contenders=(*rules, *boxes), protocol=ratios),
        Part(key="folds", title="Five folds", contenders=rules[:2], protocol=Protocol(kind="k-fold")),
    ]


@dataclass(frozen=True)
class Paper:
    """A paper's experiments."""

    title: str
    about: str
    parts: Callable[[], list[Part]]
    repeats: int  # as many as the paper ran


PAPERS = {
    "dd-ibrb": Paper(
        "DD-IBRB",
        "It claims that intervals from the data, trained by MEAOO, beat equal intervals and black boxes.",
        _dd_ibrb,
        10,
    ),
    "dbrb-i": Paper(
        "DBRB-I",
        "It claims that constraints keep rules readable, and that many rules can go, at little cost.",
        _dbrb_i,
        20,
    ),
    "brb-f": Paper(
        "BRB-f",
        "It claims that fuzzy reference values remove the jumps at interval boundaries, and lower the error.",
        _brb_f,
        10,
    ),
}


def paper_named(key: str) -> Paper:
    """The paper with this key."""
    if key not in PAPERS:
        raise InputError(f"There is no study called “{key}”. Choose from {', '.join(PAPERS)}.")
    return PAPERS[key]


def paper_study(
    key: str,
    effort: Effort,
    *,
    shuffled: bool = False,
    only: Collection[str] = (),
    without: Collection[str] = (),
) -> Study:
    """A paper's study.

    Parameters
    ----------
    key : "dd-ibrb", "dbrb-i" or "brb-f".
    effort : the repeats, and the limits on rows and training.
    shuffled : shuffle the rows before they are divided.
    only : the keys of the parts to run; empty for all.
    without : the keys of baselines to leave out.
    """
    paper, notes = paper_named(key), []
    parts = paper.parts()
    if unknown := set(only) - {part.key for part in parts}:
        raise InputError(
            f"This study has no part called “{min(unknown)}”. Choose from {', '.join(p.key for p in parts)}."
        )
    parts = [part for part in parts if not only or part.key in only]
    baselines = {c.key: c.name for part in parts for c in part.contenders if not c.rules}
    if unknown := set(without) - set(baselines):
        raise InputError(
            f"“{min(unknown)}” cannot be left out: the baselines here are {listing(baselines) or 'none'}."
        )
    missing = [] if deep_available() else [k for k in baselines if k in DEEP and k not in without]
    if missing:
        notes.append(
            f"Left out for want of the deep extra: {listing(baselines[k] for k in missing)}. "
            f"Install it with: {INSTALL_COMMAND}"
        )
    kept = tuple(
        part.but(
            protocol=part.protocol.but(shuffled=shuffled),
            contenders=tuple(c for c in part.contenders if c.key not in (*without, *missing)),
        )
        for part in parts
    )
    return Study(key=key, title=f"{paper.title} study", parts=kept, effort=effort, notes=tuple(notes))
