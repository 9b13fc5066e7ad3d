"""Arguments and progress that the subcommands share."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from brb_core.errors import InputError

if TYPE_CHECKING:
    from brb_core.workspace.store import Workspace

DataFile = Annotated[Path, typer.Argument(metavar="FILE", help="A table of data.")]
ModelFile = Annotated[Path, typer.Argument(metavar="MODEL.json", help="A model file.")]
JoinedFiles = Annotated[
    list[Path] | None,
    typer.Option("--join", metavar="FILE", help="Another file, if the model was trained on joined ones."),
]
Quantiles = Annotated[
    int | None,
    typer.Option(metavar="COUNT", help="Add this many evenly spaced quantiles: 99 adds q01 to q99."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
WorkspaceFolder = Annotated[
    Path | None,
    typer.Option(
        "--workspace",
        metavar="DIR",
        help="Where projects are kept. Default: BRB_WORKSPACE, or your data folder.",
    ),
]


@contextmanager
def progress() -> Iterator[Callable[[float | None, str], None]]:
    """Show progress on standard error: one line that updates in a terminal, else a line every few seconds."""
    from brb_core.compiled import announce_compiling

    live = sys.stderr.isatty()
    shown = time.monotonic()
    done: float | None = None

    def show(fraction: float | None, message: str) -> None:
        nonlocal shown, done
        done = fraction
        if time.monotonic() - shown >= (0.1 if live else 2):
            shown, line = time.monotonic(), message if fraction is None else f"{fraction:4.0%}  {message}"
            print(
                f"\r{line[:79]:<79}" if live else line, end="" if live else "\n", file=sys.stderr, flush=True
            )

    try:
        with announce_compiling(lambda message: show(done, message)):
            yield show
    finally:
        if live:
            print(f"\r{'':<79}\r", end="", file=sys.stderr)


def check_output(out: Path, *inputs: Path) -> None:
    """Refuse, before any long work, an output that cannot be written or would replace an input."""
    if out.is_dir():
        raise InputError(f"Cannot write “{out}”: it is a folder.")
    if not out.parent.is_dir():
        raise InputError(f"Cannot write “{out}”: its folder does not exist.")
    if out.exists() and any(given.exists() and out.samefile(given) for given in inputs):
        raise InputError(f"“{out}” is also an input. Choose another name for the output.")


def existing_workspace(folder: Path | None) -> "Workspace":
    """Open a workspace, without making an empty one where a path is mistyped."""
    from brb_core.workspace.database import FILE_NAME
    from brb_core.workspace.store import Workspace, default_folder

    folder = (folder or default_folder()).expanduser()
    if not (folder / FILE_NAME).is_file():
        raise InputError(f"There is no workspace in “{folder}”.")
    return Workspace(folder)


def period_of(setting: str) -> tuple[str, float]:
    """The column and period in a --circular option."""
    name, _, period = setting.rpartition("=")
    try:
        return name, float(period)
    except ValueError:
        raise InputError(f"--circular takes COLUMN=PERIOD, such as direction=360, not “{setting}”.") from None
