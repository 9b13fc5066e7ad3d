"""Every module and name of a release can still be imported, and the project itself uses none that has moved."""

import pickle
import re
from importlib import import_module

import pytest

from brb_core import former_names
from tests.conftest import ROOT

RELEASED = sorted((ROOT / "tests" / "fixtures" / "interface").glob("*/names.txt"))


@pytest.mark.parametrize("listing", RELEASED, ids=lambda path: path.parent.name)
def test_every_released_name_is_still_there(listing):
    lines = [line.partition(":") for line in listing.read_text().splitlines()]
    assert len(lines) > 200
    assert [
        f"{module}.{name}"
        for module, _, names in lines
        for name in ["__name__", *names.split()]
        if not hasattr(import_module(module), name)
    ] == []


def test_a_former_name_is_the_very_same_object():
    from brb_core.model.families.pieces import PieceFamily as Former
    from brb_core.multilevel.workshop import Workshop

    from brb_core.editing.structure import stated, with_expert_rules
    from brb_core.families.pieces import PieceFamily
    from brb_core.regional.fitter import EnsembleFitter

    assert (stated, Former, Workshop) == (with_expert_rules, PieceFamily, EnsembleFitter)
    assert pickle.loads(b"cbrb_core.multilevel.workshop\nWorkshop\n.") is EnsembleFitter


def test_what_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("brb_core.multilevel.nothing")
    with pytest.raises(ImportError):
        from brb_core.model.fusion import nothing  # noqa: F401


def test_the_project_imports_no_former_path():
    former = re.compile(
        rf"^\s*(?:from|import) (?:{'|'.join(map(re.escape, former_names.MOVED))})\b", re.MULTILINE
    )
    folders = ("brb_core", "brb_ui", "pages", "benchmarks", "scripts")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    assert [path.name for path in sources if former.search(path.read_text("utf-8"))] == []
