"""A stand-in for Open-Meteo on 127.0.0.1, which takes, refuses and answers as its source code does."""

import json
import re
import tempfile
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

from brb_core.data.meteo.settings import WeatherSettings

UNITS = {
    "shortwave_radiation": "W/m²", "direct_normal_irradiance": "W/m²", "diffuse_radiation": "W/m²",
    "cloud_cover": "%", "temperature_2m": "°C", "relative_humidity_2m": "%", "surface_pressure": "hPa",
    "precipitation": "mm", "wind_speed_10m": "km/h", "wind_speed_80m": "km/h", "wind_speed_120m": "km/h",
    "wind_direction_80m": "°",
}  # fmt: skip


def _wandering(times, phase):
    """From 0 to 1, smooth from hour to hour, and with no daily round."""
    hours = np.asarray((times - pd.Timestamp("2020-01-01", tz="UTC")) / pd.Timedelta(hours=1))
    return (
        0.5 + (np.sin(hours / 2.3 + phase) + np.sin(hours / 6.1 + 2 * phase) + np.sin(hours / 17 - phase)) / 6
    )


def sunlight(times, longitude):
    """The made-up irradiance at some instants, in W/m²."""
    times = times.tz_convert("UTC")
    solar = np.asarray(times.hour + times.minute / 60 + longitude / 15)
    return 1000 * np.cos((solar - 12) * np.pi / 12).clip(min=0) * (1 - 0.8 * _wandering(times, 0))


def values(variable, times, longitude):
    """Radiation is for the hour before, wind is in km/h, and the rest is at the instant."""
    light = sunlight(times - pd.Timedelta(minutes=30), longitude)
    wind = 3.6 * (1 + 8 * _wandering(times, 1))
    return {
        "shortwave_radiation": light,
        "direct_normal_irradiance": light * _wandering(times, 5),
        "diffuse_radiation": 0.4 * light * _wandering(times, 6),
        "cloud_cover": 100 * _wandering(times, 0),
        "temperature_2m": 5 + 20 * _wandering(times, 2),
        "relative_humidity_2m": 40 + 50 * _wandering(times, 3),
        "surface_pressure": 990 + 30 * _wandering(times, 4),
        "precipitation": (4 * _wandering(times, 0) - 3).clip(min=0),
        "wind_speed_10m": wind,
        "wind_speed_80m": 1.4 * wind,
        "wind_speed_120m": 1.5 * wind,
        "wind_direction_80m": (200 + 320 * _wandering(times, 7)) % 360,
    }[variable]


class StandIn:
    """Use it in a `with` block. `since` is the first day that it has, and `lacks` the variables it has not."""

    def __init__(self, since="2016-01-01", lacks=()):
        self.since, self.lacks = pd.Timestamp(since, tz="UTC"), lacks
        self.requests, self.next = [], []  # each request's query; (status, body, headers) to answer first
        self.delay, self.alter = 0, lambda answer: answer

    def fail(self, status, reason, times=1, **headers):
        self.next += [(status, json.dumps({"error": True, "reason": reason}).encode(), headers)] * times

    def answer(self, path, query):
        if self.next:
            return self.next.pop(0)
        if path != "/v1/forecast":
            return 404, b'{"error":true,"reason":"Not Found"}', {}
        first, last = (pd.Timestamp(query[name], tz="UTC") for name in ("start_date", "end_date"))
        names = {name: re.sub(r"_previous_day[1-7]$", "", name) for name in query["hourly"].split(",")}
        reach = pd.Timestamp.now("UTC").normalize() + pd.Timedelta(days=15)
        if unknown := set(names.values()) - set(UNITS):
            return 400, json.dumps({"error": True, "reason": f"Invalid value {min(unknown)}"}).encode(), {}
        if first.year < 2016 or last > reach:
            return 400, b'{"error":true,"reason":"Parameter \'start_date\' is out of allowed range"}', {}
        times = pd.date_range(first, last + pd.Timedelta(hours=23), freq="h")
        unix = query.get("timeformat") == "unixtime"
        hourly = {"time": [int(own.timestamp()) if unix else f"{own:%Y-%m-%dT%H:%M}" for own in times]}
        units = {"time": "unixtime" if unix else "iso8601"}
        for name, variable in names.items():
            own, units[name] = values(variable, times, float(query["longitude"])), UNITS[variable]
            if units[name] == "km/h" and query.get("wind_speed_unit") == "ms":
                own, units[name] = own / 3.6, "m/s"
            known = (times >= self.since) & (variable not in self.lacks)
            hourly[name] = [round(value, 2) if has else None for value, has in zip(own, known, strict=True)]
            units[name] = units[name] if known.any() else "undefined"
        answer = {"utc_offset_seconds": 0, "timezone": "GMT", "hourly_units": units, "hourly": hourly}
        return 200, json.dumps(self.alter(answer), ensure_ascii=False).encode(), {}

    def __enter__(self):
        stand_in = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                parts = urlsplit(self.path)
                stand_in.requests.append(query := dict(parse_qsl(parts.query)))
                if stand_in.delay:
                    return time.sleep(stand_in.delay)
                status, body, headers = stand_in.answer(parts.path, query)
                self.send_response(status)
                for name, value in {"Content_Length": len(body), **headers}.items():
                    self.send_header(name.replace("_", "-"), str(value))
                self.end_headers()
                return self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._server, self._folder = (
            ThreadingHTTPServer(("127.0.0.1", 0), Handler),
            tempfile.TemporaryDirectory(),
        )
        self.address = f"http://127.0.0.1:{self._server.server_port}"
        self.settings = WeatherSettings(address=self.address, wait=0, cache=self._folder.name)
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def stop(self):
        self._server.shutdown()
        self._server.server_close()

    def __exit__(self, *_):
        self.stop()
        self._folder.cleanup()


def power_file(first, days, zone, longitude):
    """A PV plant under the stand-in's sky: kW every 15 minutes, on a clock that does not name its zone."""
    times = pd.date_range(first, periods=96 * days, freq="15min", tz=zone)
    power = pd.Series(
        0.05 * sunlight(times, longitude), times.tz_localize(None).rename("Time"), name="Power [kW]"
    )
    return power.round(3).to_csv().encode()
