"""Belief rule bases for PV and wind power: as accurate as a black box, and readable."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from brb_core import former_names
from brb_core.version import __version__ as __version__

if TYPE_CHECKING:
    from brb_core.data.reader import read_table
    from brb_core.errors import InputError
    from brb_core.estimator import BRBRegressor, load
    from brb_core.rules.constraints import Band, Bounds, Distance, Lock, Shape, Start
    from brb_core.rules.fusion import combine
    from brb_core.rules.statements import Curve, Effect, Fixed, Point, Slope, Trend

former_names.install()

__all__ = [
    "BRBRegressor", "Band", "Bounds", "Curve", "Distance", "Effect", "Fixed", "InputError", "Lock", "Point",
    "Shape", "Slope", "Start", "Trend", "combine", "load", "read_table",
]  # fmt: skip

# Imported on first use: scikit-learn and numba take a second that `brb --help` should not pay.
_HOMES = {
    "BRBRegressor": "estimator",
    "load": "estimator",
    "InputError": "errors",
    "combine": "rules.fusion",
    "read_table": "data.reader",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'brb_core' has no attribute {name!r}")
    return getattr(import_module(f"brb_core.{_HOMES.get(name, 'rules.constraints')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
