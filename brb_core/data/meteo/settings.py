"""Where the weather service is, and how it is asked. Without these settings, it is never asked."""

import tomllib
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, ValidationError, field_validator

from brb_core.errors import InputError
from brb_core.files import FilePath, read_bytes
from brb_core.records import Record, describe_invalid

Api = Literal["api", "previous-runs-api", "historical-forecast-api"]

HOME, LICENCE = "https://open-meteo.com/", "https://creativecommons.org/licenses/by/4.0/"
TERMS = (
    "Open-Meteo is sent the plant's coordinates. Its free service is for non-commercial use only, "
    "and other use needs its paid key."
)
TURNED_OFF = (
    "Weather from coordinates is turned off. Turn it on with --open-meteo, or with a [weather] table in the "
    f"settings file. {TERMS}"
)


class WeatherSettings(Record):
    """The [weather] table of a settings file. The defaults are Open-Meteo's free service.

    Parameters
    ----------
    address : of your own Open-Meteo server, such as "http://localhost:8080"; None for the public ones.
    api_key : of a paid plan, which has servers of its own.
    model : the weather model, by Open-Meteo's name for it, such as "icon_seamless".
    timeout : the seconds that one request may take.
    wait : the seconds before the first retry. Later waits are multiples of it.
    cache : the folder for answers; None for the user's cache folder.
    """

    address: str | None = None
    api_key: str | None = Field(default=None, min_length=1, repr=False)
    model: str = Field(default="best_match", pattern=r"^\w+$")
    timeout: float = Field(default=30, gt=0, le=600)
    wait: float = Field(default=2, ge=0, le=60)
    cache: Path | None = None

    @field_validator("address")
    @classmethod
    def _is_address(cls, address: str | None) -> str | None:
        if address is None:
            return None
        parts = urlsplit(address)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("it must be an address that starts with https:// or http://")
        if parts.query or parts.fragment or parts.username:
            raise ValueError("it may hold no query and no password; give a key as api_key")
        return address.rstrip("/").removesuffix("/v1/forecast")

    def url(self, api: Api) -> str:
        """Where one of the three interfaces is. A server of your own serves them all.

        Parameters
        ----------
        api : "api" for forecasts, or one of the two archives.
        """
        public = f"https://{'customer-' if self.api_key else ''}{api}.open-meteo.com"
        return f"{self.address or public}/v1/forecast"


class _Table(Record):
    weather: WeatherSettings | None


def read_weather_settings(path: FilePath) -> WeatherSettings | None:
    """The [weather] table of a settings file, or None if it has none. Other tables are passed over."""
    content = read_bytes(path)
    try:
        return _Table(weather=tomllib.loads(content.decode()).get("weather")).weather
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"“{path}” is not valid TOML: {error}.") from None
    except ValidationError as error:
        raise InputError(f"In “{path}”, {describe_invalid(error)}") from None
