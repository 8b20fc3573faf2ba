"""Results as the plain values of strict JSON."""

from typing import Any

import numpy as np


def jsonable(value: Any) -> Any:
    """Masked, NaN and infinite values become None, times ISO 8601 in UTC, and complex numbers pairs."""
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    data, missing = np.asarray(value), np.asarray(getattr(value, "mask", False))
    if data.dtype.kind == "c":
        data, missing = np.stack([data.real, data.imag], axis=-1), missing[..., None]
    if data.dtype.kind == "f":
        missing = missing | ~np.isfinite(data)
    elif data.dtype.kind == "M":
        missing, data = missing | np.isnat(data), np.asarray(np.datetime_as_string(data))
    return (np.where(missing, None, data.astype(object)) if missing.any() else data).tolist()  # type: ignore[call-overload]
