"""Records with arrays in them, kept as one .npz file of JSON and numbers. Loading runs no code."""

import io
import math
import zipfile
import zlib
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator, SerializationInfo, ValidationError, ValidationInfo

from brb_core.errors import InputError
from brb_core.records import Record, describe_invalid
from brb_core.zips import open_zip

_FORMAT = "brb-region-1"
MAX_FORECASTER_BYTES = 1 << 30
Kept = TypeVar("Kept", bound=Record)


def _fetch(value: object, info: ValidationInfo) -> NDArray[Any]:
    """In JSON, an array is the name of a member of the file."""
    array = info.context[value] if isinstance(value, str) and info.context is not None else value
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "fiu" or np.isinf(array).any():
        raise ValueError("not an array of numbers")
    return array


def _put(array: NDArray[Any], info: SerializationInfo) -> str:
    assert info.context is not None
    name = f"array{len(info.context)}"
    info.context[name] = array
    return name


Array = Annotated[NDArray[Any], PlainValidator(_fetch), PlainSerializer(_put)]


def pack(records: Mapping[str, Record]) -> bytes:
    """Named records as the bytes of a file."""
    members: dict[str, Any] = {_FORMAT: np.zeros(0)}
    for name, record in records.items():
        members[name] = np.frombuffer(record.model_dump_json(context=members).encode(), dtype=np.uint8)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **members)
    return buffer.getvalue()


def unpack(content: bytes, name: str, kind: type[Kept]) -> Kept:
    """One of the records. The other records' arrays are not read."""
    try:
        with open_zip(io.BytesIO(content)) as listed:
            if sum(member.file_size for member in listed.infolist()) > MAX_FORECASTER_BYTES:
                raise damaged("it is too large. The limit is 1,024 MB, unpacked")
            if any(member.compress_type > zipfile.ZIP_DEFLATED for member in listed.infolist()):
                raise damaged("it is packed in a way that this version never writes")
            if f"{_FORMAT}.npy" not in listed.namelist():
                raise damaged("it was not written by this version")
        with np.load(io.BytesIO(content), allow_pickle=False) as members:
            return kind.model_validate_json(np.asarray(members[name]).tobytes(), context=members)
    except InputError:
        raise
    except ValidationError as error:
        raise damaged(describe_invalid(error).rstrip(".")) from None
    except (
        ValueError,
        KeyError,
        OSError,
        EOFError,
        MemoryError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ):
        raise damaged("it is damaged, or is some other kind of file") from None


def damaged(reason: str) -> InputError:
    """The refusal of a stored forecaster."""
    return InputError(f"This cannot be opened as a regional forecaster: {reason}.")


def require_shape(shape: tuple[int, ...], *arrays: NDArray[Any] | None, gaps: bool = False) -> None:
    """For validators: each array has this shape, and no NaN unless it may have `gaps`."""
    for array in arrays:
        if array is not None and (array.shape != shape or not (gaps or math.isfinite(array.sum()))):
            raise ValueError(f"an array of shape {array.shape} should be finite, with shape {shape}")
