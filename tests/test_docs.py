"""The manual's examples run, and its links lead somewhere."""

import pkgutil
import re
import shlex
import shutil
import sys
import tomllib

import pytest

from brb_core.data.samples import FOLDER
from brb_ui.cli import cli, main
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# The examples of each release's manual, which must keep running as they were printed.
EXAMPLES = [*PAGES, *sorted((ROOT / "tests" / "fixtures" / "interface").glob("*/*.md"))]


def short(page):
    return f"{page.parent.name}/{page.name}"


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.fixture
def in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(FOLDER, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in EXAMPLES if blocks(page, "python")], ids=short)
def test_python_examples_run(page, in_a_clone):
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert len(names) > 1


@pytest.mark.parametrize("page", [page for page in EXAMPLES if blocks(page, "console")], ids=short)
def test_command_examples_run(page, in_a_clone, monkeypatch):
    for line in "".join(blocks(page, "console")).replace("\\\n", " ").splitlines():
        monkeypatch.setattr(sys, "argv", shlex.split(line.removeprefix("$ "), comments=True))
        with pytest.raises(SystemExit) as ended:
            main()
        assert not ended.value.code, line


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in [*PAGES, ROOT / "CONTRIBUTING.md"]:
        for target, anchor in re.findall(
            r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name} links to {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
                ]
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text(encoding="utf-8")
    ] == []
    assert "(CONTRIBUTING.md)" in PAGES[0].read_text(encoding="utf-8")


def test_the_reference_names_every_command():
    reference = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    assert [
        command.name for command in cli.registered_commands if f"`brb {command.name}" not in reference
    ] == []


def test_the_architecture_shows_the_layers_that_are_checked_and_names_real_functions():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    layers = [re.findall(r"\w+", own) for own in settings["tool"]["importlinter"]["contracts"][0]["layers"]]
    rows = re.findall(r"^\| \d+ \| (.*?) \|", page.partition("## One row")[0], re.MULTILINE)
    assert [re.findall(r"\w+", row) for row in rows] == layers
    modules = "|".join(module for layer in layers for module in layer)
    named = re.findall(rf"`((?:{modules})\.[\w.]+)`", page)
    assert len(named) > 20
    for name in named:
        assert callable(pkgutil.resolve_name(f"brb_core.{name}")), name
