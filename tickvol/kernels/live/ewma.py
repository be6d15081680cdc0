"""A first, plain forecast: exponentially weighted variance with Gaussian-like bounds."""

import math

import numpy as np

from tickvol.kernels.arrays import Bools, Floats, Rows
from tickvol.kernels.jit import kernel

EWMA = np.dtype([("n", "f8"), ("variance", "f8"), ("gap", "f8"), ("sigma", "f8"), ("vol", "f8")])


@kernel
def forecast(
    states: Rows, changes: Rows, levels: Floats, horizons: Floats, ready: Bools, values: Floats
) -> None:
    for i in range(len(changes)):
        c = changes[i]
        s = states[c.slot]
        r = c.price - c.previous if c.absolute else math.log(c.price / c.previous)
        s.n += 1
        weight = max(1 / s.n, 0.02)
        s.variance += weight * (min(r * r, 100.0) - s.variance)
        s.gap += weight * (min(c.gap, 600.0) - s.gap)
        s.sigma = math.sqrt(s.variance) + 1e-12
        rate = 1 / max(s.gap, 1e-3)
        k = 0
        for target in range(len(horizons) + 1):
            sigma = s.sigma * (1.0 if target == 0 else math.sqrt(rate * horizons[target - 1]))
            values[i, k] = sigma
            for level in levels:
                half = min(sigma * math.sqrt(-1.4 * math.log(1 - level)), 50.0)
                values[i, k + 1] = c.price - half if c.absolute else c.price * math.exp(-half)
                values[i, k + 2] = c.price + half if c.absolute else c.price * math.exp(half)
                k += 2
            k += 1
        values[i, k] = values[i, k + 1] = values[i, k + 2] = s.sigma
        values[i, k + 3] = s.vol = s.sigma * math.sqrt(rate * 31_536_000)
        ready[i] = s.n >= 100
