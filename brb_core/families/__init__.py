"""The registry of model families."""

from brb_core.errors import InputError
from brb_core.families.base import Family
from brb_core.families.curve import CurveFamily
from brb_core.families.fuzzy import BrbF
from brb_core.families.grids import Classic, DbrbI
from brb_core.families.intervals import DdIbrb, Ibrb, Ibrb1
from brb_core.families.smooth import Smooth

DEFAULT_FAMILY = CurveFamily.name

__all__ = ["DEFAULT_FAMILY", "FAMILIES", "Family", "family_named"]

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (CurveFamily(), Smooth(), DdIbrb(), Ibrb(), Ibrb1(), BrbF(), Classic(), DbrbI())
}


def family_named(name: str) -> Family:
    """The family with this name."""
    if not isinstance(name, str) or name not in FAMILIES:
        raise InputError(f"There is no family called “{name}”. Choose from {', '.join(FAMILIES)}.")
    return FAMILIES[name]
