"""The tables in docs/methods.md lead from each equation to a function that explains itself."""

import inspect
import pkgutil
import re

import pytest

from tests.conftest import ROOT

PAGE = (ROOT / "docs" / "methods.md").read_text("utf-8")
TABLES = PAGE.partition("\n## Equations and their functions\n")[2]
NAMED = sorted(set(re.findall(r"`(\w+(?:\.\w+)+)`", TABLES)))


def test_each_paper_has_a_doi_and_a_table():
    assert len(set(re.findall(r"https://doi\.org/10\.\d+/[\w-]+", PAGE))) == 4
    assert len(re.findall(r"^### .* paper$", TABLES, re.MULTILINE)) == 4
    assert len(NAMED) > 80


@pytest.mark.parametrize("name", NAMED)
def test_a_named_function_exists_and_documents_its_parameters(name):
    named = pkgutil.resolve_name(f"brb_core.{name}")
    listed = re.findall(r"^(\w[\w, ]*) : ", inspect.getdoc(named), re.MULTILINE)
    wanted = set(inspect.signature(named).parameters) - {"self", "kind"}
    assert wanted - set(", ".join(listed).split(", ")) == set()
