"""`help()` is enough: every public name says what each of its parameters is."""

import ast
import inspect
import pkgutil
import re
from importlib import import_module

import pytest

import brb_core
from tests.test_docs import PAGES, blocks

# Every public class and function in these is held to it, whether or not an example imports it.
WHOLE = [
    "editing",
    "estimator",
    "explain",
    "exports",
    "forecast",
    "model",
    "services",
    "workspace.store",
    "workspace.revisions",
    "workspace.contents",
]


def promised():
    """The package's own names, those that the manual's examples import, and those in WHOLE."""
    yield from (getattr(brb_core, name) for name in brb_core.__all__)
    for block in (block for page in PAGES for block in blocks(page, "python")):
        for node in ast.walk(ast.parse(block)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("brb_"):
                yield from (getattr(import_module(node.module), alias.name) for alias in node.names)
    for name in ["brb_ui.safe", *(f"brb_core.{own}" for own in WHOLE)]:
        inside = pkgutil.walk_packages(getattr(import_module(name), "__path__", []), f"{name}.")
        for module in map(import_module, [name, *(own.name for own in inside)]):
            for key, value in vars(module).items():
                if key[0] != "_" and getattr(value, "__module__", None) == module.__name__:
                    yield value


def ours(value):
    return (inspect.isclass(value) or inspect.isroutine(value)) and str(
        getattr(value, "__module__", "")
    ).startswith("brb_")


def with_methods(value):
    """The value and, for a class, the public methods that this project wrote."""
    yield value
    for name in dir(value) if inspect.isclass(value) else ():
        found = inspect.getattr_static(value, name)
        if name[0] != "_" and inspect.isroutine(found) and ours(method := getattr(value, name)):
            yield method


def undocumented(value):
    """The parameters that have no line such as `name : meaning` or `first, second : meaning`."""
    if inspect.isclass(value) and issubclass(value, Exception):
        return []
    if inspect.isclass(value):  # a class's fields and settings may be described where they are declared
        texts = [inspect.cleandoc(own.__doc__ or "") for own in value.__mro__ if ours(own)]
    else:
        texts = [inspect.getdoc(value) or ""]
    sections = "\n".join(text.partition("Parameters\n----------\n")[2] for text in texts)
    listed = re.findall(r"\w+", " ".join(re.findall(r"^([\w*][\w*, ]*) :\s+\S", sections, re.MULTILINE)))
    return [name for name in inspect.signature(value).parameters if name not in (*listed, "self", "cls")]


PUBLIC = {
    f"{own.__module__}.{own.__qualname__}": own
    for value in filter(ours, promised())
    for own in with_methods(value)
}


@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_a_public_name_documents_its_parameters(name):
    assert inspect.getdoc(PUBLIC[name])
    assert undocumented(PUBLIC[name]) == []


def test_the_check_finds_methods_and_notices_a_gap():
    def example(first, second, third):
        """Mentions `third` in passing.

        Parameters
        ----------
        first, second : two things.
        """

    assert undocumented(example) == ["third"]
    assert {
        "brb_core.estimator.BRBRegressor.from_model",
        "brb_core.data.new_rows.prepare_new",
        "brb_core.workspace.store.Workspace.commit",
    } <= set(PUBLIC)
