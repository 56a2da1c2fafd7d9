"""Thin a long signal to what a page can hold, and keep its peaks."""

import base64
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def thinned(t: Array, y: Array, bucket: int) -> tuple[Array, Array]:
    """Return the minimum and the maximum of each bucket of samples, with their times."""
    if bucket <= 2 or len(y) <= 2:
        return t, y
    padded = np.pad(y, (0, -len(y) % bucket), mode="edge").reshape(-1, bucket)
    low = np.argmin(np.nan_to_num(padded, nan=np.inf), axis=1)
    high = np.argmax(np.nan_to_num(padded, nan=-np.inf), axis=1)
    places = (
        np.sort(np.column_stack([low, high]), axis=1) + bucket * np.arange(len(padded))[:, None]
    )
    kept = np.minimum(places.ravel(), len(y) - 1)
    return t[kept], y[kept]


def packed(values: Array) -> str:
    """Encode the values for the page's script, as 32-bit floats in base64."""
    finite = np.where(np.abs(values) < 1e30, values, np.nan)
    return base64.b64encode(finite.astype("<f4").tobytes()).decode()


class Series:
    """One line of a plot, added to piece by piece."""

    def __init__(self, bucket: int) -> None:
        self._bucket = bucket
        self._pieces: list[tuple[Array, Array]] = []

    def add(self, t: Array, y: Array) -> None:
        """Thin the next samples and append them."""
        times, values = thinned(t, np.asarray(y, float), self._bucket)
        self._pieces.append((times.copy(), values.copy()))

    def whole(self, points: int) -> tuple[Array, Array]:
        """Return the times and values of the whole line, thinned to at most about `points`."""
        t, y = (np.concatenate(column) for column in zip(*self._pieces, strict=True))
        return thinned(t, y, math.ceil(2 * len(y) / points) if len(y) > 1.1 * points else 1)
