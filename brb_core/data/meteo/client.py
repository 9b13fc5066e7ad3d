"""One request to Open-Meteo: cached, timed out, retried, and checked before it is believed."""

import ipaddress
import json
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from urllib.parse import urlencode, urlsplit

import numpy as np
import pandas as pd

from brb_core.data.meteo.cache import Cache
from brb_core.data.meteo.settings import Api, WeatherSettings
from brb_core.errors import InputError
from brb_core.version import __version__

_ATTEMPTS = 3
_MOST_BYTES = 5_000_000  # a quarter of a year takes about 150,000
_REST = 30  # times `wait`: a minute, after which the service counts calls afresh

_one_at_a_time = threading.Lock()  # the free service takes one request at a time from an address
_resting: dict[str, tuple[float, str]] = {}  # by URL: until when it is left alone, and why


@dataclass(frozen=True)
class Request:
    """Hourly values at one place, for whole days in UTC."""

    api: Api
    latitude: float
    longitude: float
    first: date
    last: date
    units: Mapping[str, str]  # the unit that is expected, by Open-Meteo's name for the variable

    def query(self, model: str) -> dict[str, str]:
        return {
            "latitude": f"{self.latitude:.4f}",
            "longitude": f"{self.longitude:.4f}",
            "start_date": self.first.isoformat(),
            "end_date": self.last.isoformat(),
            "hourly": ",".join(self.units),
            "models": model,
            "wind_speed_unit": "ms",
            "timezone": "GMT",
            "timeformat": "unixtime",
        }


class _PassingError(Exception):
    """A failure that may be over in a while. `seconds` is how long the service asks for; None for too long."""

    def __init__(self, message: str, seconds: float | None = 0) -> None:
        super().__init__(message)
        self.seconds = seconds


def hourly(settings: WeatherSettings, request: Request, keep_seconds: float) -> pd.DataFrame:
    """A column for each variable, indexed by every hour in UTC. NaN where the service has no value.

    After a failure that retries did not mend, the service is left alone for a while, so that a run over
    many plants neither floods it nor waits for each in turn.
    """
    url, query = settings.url(request.api), request.query(settings.model)
    cache = Cache(settings.cache, f"{url}?{urlencode(query)}")
    if kept := cache.read():
        with suppress(_PassingError, InputError):
            return _parsed(kept, request)
    until, reason = _resting.get(url, (0.0, ""))
    if time.monotonic() < until:
        raise InputError(reason)
    attempt = 0
    while True:
        attempt += 1
        try:
            with _one_at_a_time:
                content = _answer(settings, url, query)
            frame = _parsed(content, request)
        except _PassingError as failure:
            if attempt < _ATTEMPTS and failure.seconds is not None:
                time.sleep(max(failure.seconds, settings.wait * attempt**2))
                continue
            reason = f"{failure} Nothing was changed. Try again later, or give a weather file."
            _resting[url] = time.monotonic() + _REST * settings.wait, reason
            raise InputError(reason) from None
        if frame.notna().to_numpy().any():
            cache.keep(content, keep_seconds)
        return frame


def _answer(settings: WeatherSettings, url: str, query: dict[str, str]) -> bytes:
    """The body of a good answer. The library's messages quote the URL with its key, so none is passed on."""
    import requests

    late = _PassingError(f"The weather service did not answer within {settings.timeout:g} seconds.")
    deadline, content = time.monotonic() + settings.timeout, b""
    try:
        with requests.Session() as session:
            session.trust_env = not _is_local(url)  # a proxy cannot reach this computer's own server
            response = session.get(
                url, params=query | ({"apikey": settings.api_key} if settings.api_key else {}),
                headers={"User-Agent": f"brb-workbench/{__version__}"}, timeout=settings.timeout,
                allow_redirects=False, stream=True,
            )  # fmt: skip
            for part in response.iter_content(16_384):
                content += part
                if len(content) > _MOST_BYTES:
                    raise InputError("The weather service's answer is far too long to be what was asked for.")
                if time.monotonic() > deadline:
                    raise late
    except requests.Timeout:
        raise late from None
    except requests.exceptions.SSLError:
        raise InputError("The weather service's certificate could not be verified.") from None
    except (requests.RequestException, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise _PassingError("The weather service cannot be reached, or broke off its answer.") from None
    if response.status_code != 200:
        raise _refusal(settings, response.status_code, content, response.headers.get("Retry-After", ""))
    return content


def _is_local(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _refusal(settings: WeatherSettings, status: int, content: bytes, retry_after: str) -> Exception:
    """Open-Meteo explains itself as {"error": true, "reason": "…"}."""
    reason = f"status {status}"
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        reason = str(json.loads(content)["reason"])
    reason = reason.replace(settings.api_key, "the key") if settings.api_key else reason
    reason = " ".join("".join(c if c.isprintable() else " " for c in reason[:300]).split()).rstrip(".")
    rest = _REST * settings.wait
    asked = int(retry_after) if retry_after.isdecimal() and len(retry_after) < 9 else None
    if status == 429:
        if asked is None and not reason.startswith(("Hourly", "Daily")):
            asked = int(rest) if reason.startswith("Minutely") else 0
        seconds = asked if asked is not None and asked <= rest else None
        return _PassingError(f"The weather service's limit on calls is reached: {reason}.", seconds)
    if status >= 500 or status == 408:
        return _PassingError(
            f"The weather service has a fault: {reason}.", None if (asked or 0) > rest else asked or 0
        )
    if 300 <= status < 400:
        return InputError("The weather service points to another address, which is not followed.")
    return InputError(f"The weather service refused the request: {reason}.")


def _parsed(content: bytes, request: Request) -> pd.DataFrame:
    """The answer's values, if it has just the hours, variables and units that were asked for."""
    try:
        answer = json.loads(content)
    except (ValueError, RecursionError):  # a fault that starts in mid-answer leaves its status at 200
        raise _PassingError("The weather service's answer cannot be read.") from None
    end = pd.Timestamp(request.last) + pd.Timedelta(hours=23)
    hours = pd.date_range(request.first, end, freq="h", tz="UTC", unit="s")
    try:
        values, units = answer["hourly"], {name: answer["hourly_units"][name] for name in request.units}
        if values["time"] != hours.astype("int64").tolist():
            raise InputError("The weather service answered for other hours than were asked for.")
        columns = {name: np.array(values[name], float).reshape(len(hours)) for name in request.units}
        frame = pd.DataFrame(columns, hours)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError("The weather service's answer lacks the values that were asked for.") from None
    frame = frame.where(np.isfinite(frame))
    for name, unit in request.units.items():
        if units[name] != unit and frame[name].notna().any():  # a variable with no values has no unit
            raise InputError(f"The weather service gave {name} in “{str(units[name])[:20]}”, not in {unit}.")
    return frame
