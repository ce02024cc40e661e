"""Arrays in Stan's JSON format."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson

_STAN_INT = np.iinfo(np.int32)


def to_json(values: Mapping[str, Any]) -> bytes:
    encodable = {name: _encodable(name, np.asarray(value)) for name, value in values.items()}
    return orjson.dumps(encodable, option=orjson.OPT_SERIALIZE_NUMPY)


def _encodable(name: str, array: np.ndarray) -> Any:
    if array.size == 0:
        return array.tolist()
    if array.dtype.kind not in "biuf":
        raise TypeError(f"Stan takes numbers, but '{name}' holds {array.dtype}.")
    if array.dtype.kind != "f":
        # Beyond 32 bits a whole number can only be meant as a real, and CmdStan refuses to read it as an integer.
        fits = _STAN_INT.min <= int(array.min()) and int(array.max()) <= _STAN_INT.max
        array = array.astype(np.int64 if fits else np.float64, copy=False)
    elif not np.isfinite(array).all():
        return _spelled_out(array)
    else:
        array = array.astype(np.float64, copy=False)
    return np.ascontiguousarray(array) if array.ndim else array.item()


def _spelled_out(array: np.ndarray) -> Any:
    """JSON has no infinity or NaN; Stan reads them from strings."""
    words = array.astype(object)
    words[np.isnan(array)] = "NaN"
    words[np.isposinf(array)] = "Inf"
    words[np.isneginf(array)] = "-Inf"
    return words.tolist()
