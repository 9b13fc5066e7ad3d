"""The base of every setting that is stored as JSON."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from brb_core.errors import InputError


class Record(BaseModel):
    """An immutable value that refuses unknown fields and numbers that are not finite."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def checked(cls, **fields: Any) -> Self:
        """Construct from a user's values, raising InputError for a bad one.

        Parameters
        ----------
        fields : values by field name.
        """
        try:
            return cls(**fields)
        except ValidationError as error:
            raise InputError(describe_invalid(error)) from None

    def but(self, **changes: Any) -> Self:
        """A checked copy with some fields changed.

        Parameters
        ----------
        changes : new values by field name.
        """
        return self.checked(**{**dict(self), **changes})


def describe_invalid(error: ValidationError) -> str:
    """The first problem that pydantic found, as one sentence.

    Parameters
    ----------
    error : what pydantic raised.
    """
    first = error.errors()[0]
    place = ".".join(str(part) for part in first["loc"])
    reason = first["msg"].removeprefix("Value error, ").rstrip(".")
    return f"{place}: {reason}." if place else f"{reason}."
