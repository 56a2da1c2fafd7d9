"""A running least-squares fit of a measurement to a prediction, with a free gain and a small lag."""

from typing import Final

from flightstack.model.vector import clamp

Bounds = tuple[float, float]
# The mean products that a fit needs: value with value, value with fall, fall with fall, and the
# measurement with the value and with the fall. The fall is the predicted value's rate, negated.
Products = tuple[float, float, float, float, float]
NO_PRODUCTS: Final[Products] = (0.0, 0.0, 0.0, 0.0, 0.0)


def products(measured: float, value: float, fall: float) -> Products:
    """Return one sample's products."""
    return value * value, value * fall, fall * fall, measured * value, measured * fall


def averaged(mean: Products, new: Products, k: float) -> Products:
    """Return the mean, moved toward the new products by the share k."""
    a, b, c, d, e = mean
    return (
        a + k * (new[0] - a),
        b + k * (new[1] - b),
        c + k * (new[2] - c),
        d + k * (new[3] - d),
        e + k * (new[4] - e),
    )


def fit(means: Products, gains: Bounds, lags: Bounds) -> tuple[float, float, float]:
    """Fit `gain * (value + lag * fall)`. Return the gain, lag and explained mean square."""
    a, b, c, d, e = means
    gain = clamp((d * c - e * b) / (a * c - b * b + 1e-12), gains[0], gains[1])
    lag = clamp((e / gain - b) / (c + 1e-12), lags[0], lags[1])
    overlap, size = d + lag * e, a + lag * (2.0 * b + lag * c)
    gain = clamp(overlap / (size + 1e-12), gains[0], gains[1])
    return gain, lag, gain * (2.0 * overlap - gain * size)
