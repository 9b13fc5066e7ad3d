"""A shared server's settings file: the sign-in provider, and who has which role."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any, Self
from urllib.parse import urlsplit

from pydantic import ConfigDict, Field, StrictBool, ValidationError, field_validator, model_validator

from brb_core.data.meteo.settings import WeatherSettings
from brb_core.errors import InputError
from brb_core.files import FilePath, read_bytes
from brb_core.records import Record, describe_invalid
from brb_core.workspace.access import ROLES, Actor, Role
from brb_core.workspace.run_settings import RunSettings

_ENTRY = re.compile(r"\*|sub:.+|(?:\*|[^@*\s]+)@[^@*\s]+")


class Provider(Record):
    """The [auth] table. Streamlit reads it too, and may be given further keys."""

    model_config = ConfigDict(extra="allow")

    redirect_uri: str
    cookie_secret: str = Field(min_length=32, repr=False)
    client_id: str = Field(min_length=1)
    client_secret: str = Field(min_length=1, repr=False)
    server_metadata_url: str

    @field_validator("redirect_uri", "server_metadata_url")
    @classmethod
    def _is_address(cls, address: str) -> str:
        parts = urlsplit(address)
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise ValueError("it must be an address that starts with https:// or http://")
        return address

    @field_validator("redirect_uri")
    @classmethod
    def _is_callback(cls, address: str) -> str:
        if not address.endswith("/oauth2callback"):
            raise ValueError("it must end with /oauth2callback")
        return address


class Roles(Record):
    """The [roles] table. An entry is sub:ID, an email address, *@domain, or * for any account."""

    viewer: tuple[str, ...] = ()
    editor: tuple[str, ...] = ()
    approver: tuple[str, ...] = ()
    trust_unverified_email: StrictBool = False

    @field_validator(*ROLES)
    @classmethod
    def _are_entries(cls, entries: tuple[str, ...]) -> tuple[str, ...]:
        for entry in entries:
            if not _ENTRY.fullmatch(entry):
                raise ValueError(f"“{entry}” is not an email address, *@domain, sub:ID or *")
        return tuple(entry if entry.startswith("sub:") else _lower(entry) for entry in entries)

    @model_validator(mode="after")
    def _is_clear(self) -> Self:
        entries = [entry for role in ROLES for entry in set(getattr(self, role))]
        if not entries:
            raise ValueError("nobody has a role")
        if twice := sorted(entry for entry in entries if entries.count(entry) > 1):
            raise ValueError(f"“{twice[0]}” has two roles")
        return self

    def believes(self, claims: Mapping[str, Any]) -> bool:
        """Whether an ID token's email address counts. Some providers let people type any address."""
        return self.trust_unverified_email or claims.get("email_verified") in (True, "true")

    def actor(self, claims: Mapping[str, Any]) -> Actor | None:
        """Who an ID token's claims stand for, or None without a role. The most exact entry decides."""
        subject, email = str(claims.get("sub") or ""), _lower(str(claims.get("email") or ""))
        email = email if self.believes(claims) and "@" in email else ""
        if not subject:
            return None
        by_email = [email, f"*@{email.rpartition('@')[2]}"] if email and not email.startswith("sub:") else []
        roles: dict[str, Role] = {entry: role for role in ROLES for entry in getattr(self, role)}
        role = next((roles[entry] for entry in (f"sub:{subject}", *by_email, "*") if entry in roles), None)
        if role is None:
            return None
        # People can often choose their own name at the provider, so the account goes with it.
        name, account = " ".join(str(claims.get("name") or "").split())[:80], email or subject
        return Actor(f"{name} ({account})" if name and name != account else account, role, subject)


class TeamSettings(Record):
    """The whole file."""

    auth: Provider
    roles: Roles
    weather: WeatherSettings | None = None
    run: RunSettings | None = None


def read_settings(path: FilePath) -> TeamSettings:
    """Read and check a settings file."""
    content = read_bytes(path)
    try:
        return TeamSettings.model_validate(tomllib.loads(content.decode()))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"“{path}” is not valid TOML: {error}.") from None
    except ValidationError as error:
        raise InputError(f"In “{path}”, {describe_invalid(error)}") from None


def _lower(address: str) -> str:
    """Lower the ASCII letters only: `str.lower` would make some different addresses equal."""
    return re.sub("[A-Z]", lambda letter: letter[0].lower(), address)
