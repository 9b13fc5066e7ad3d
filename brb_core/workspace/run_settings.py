"""The [run] table of a settings file: where `brb run` looks for files, and where it writes."""

import tomllib
from datetime import time
from pathlib import Path

from pydantic import Field, ValidationError

from brb_core.errors import InputError
from brb_core.files import FilePath, read_bytes
from brb_core.records import Record, describe_invalid


class RunSettings(Record):
    """How the unattended run works. None of this is stored in the workspace, so no page can set it.

    Parameters
    ----------
    inbox, outbox : each holds a folder for every plant. The defaults are in the workspace's folder.
    every : the seconds between passes.
    settle : the seconds for which a file must not have changed.
    fetch_after : the time of day at the plant from which the weather service is asked for the day's forecast.
    quantiles : how many quantiles a file in the outbox has; 99 gives q01 to q99.
    """

    inbox: Path | None = None
    outbox: Path | None = None
    every: float = Field(default=60, ge=1, le=86_400)
    settle: float = Field(default=2, ge=0, le=600)
    fetch_after: time = time(6)
    quantiles: int = Field(default=0, ge=0, le=99)


class _Table(Record):
    run: RunSettings


def read_run_settings(path: FilePath) -> RunSettings:
    """The [run] table of a settings file, or the defaults. A relative folder starts at the file's own."""
    content = read_bytes(path)
    try:
        settings = _Table(run=tomllib.loads(content.decode()).get("run", {})).run
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"“{path}” is not valid TOML: {error}.") from None
    except ValidationError as error:
        raise InputError(f"In “{path}”, {describe_invalid(error)}") from None
    folders = {"inbox": settings.inbox, "outbox": settings.outbox}
    return settings.but(
        **{name: own and Path(path).parent / own.expanduser() for name, own in folders.items()}
    )
