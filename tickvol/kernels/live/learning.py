"""The few ways in which the stages learn."""

import math

from tickvol.kernels.arrays import Floats
from tickvol.kernels.jit import step


@step
def clip(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


@step
def within(x: float, bound: float) -> float:
    return clip(x, -bound, bound)


@step
def blend(mean: float, x: float, weight: float) -> float:
    return (1.0 - weight) * mean + weight * x  # in this form, no rounding turns it negative


@step
def toward(mean: float, x: float, weight: float, count: float) -> float:
    """An exponentially weighted mean, which is the plain mean while `count` is small."""
    return blend(mean, x, max(weight, 1.0 / count))


@step
def dot(weights: Floats, features: Floats) -> float:
    """Of an even number of terms, in two sums that the processor can run side by side."""
    even, odd = weights[0] * features[0], weights[1] * features[1]
    for j in range(2, len(weights), 2):
        even += weights[j] * features[j]
        odd += weights[j + 1] * features[j + 1]
    return float(even + odd)


@step
def nudge(weights: Floats, features: Floats, amount: float) -> None:
    for j in range(len(weights)):
        weights[j] += amount * features[j]


@step
def fading(count: float, start: float, end: float) -> float:
    """A step size that falls as 1/√count, from that of `start` events to that of `end`."""
    return 1.0 / math.sqrt(min(start + count, end))


@step
def store(row: Floats, values: tuple[float, ...]) -> None:
    for j in range(len(values)):
        row[j] = values[j]
