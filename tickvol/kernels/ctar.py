"""Threshold autoregression in continuous time, with the threshold moved to 0."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tickvol.kernels.arrays import Floats
from tickvol.kernels.jit import kernel
from tickvol.kernels.kalman import predict, update
from tickvol.kernels.transition import transition


class Regimes(NamedTuple):
    """Index 0 holds below the threshold, and 1 at or above it. The state is (Y, DY, …)."""

    a: Floats  # (2, p)
    c: Floats  # (2,)
    stationary: Floats  # (2, p, p): the state's covariance if the regime lasted for ever
    sigma: float


@kernel
def euler(
    regimes: Regimes, step: float, substeps: int, rng: Generator, states: Floats, out: Floats
) -> None:
    """Advance each of the states (paths, p); out (paths, n) takes Y after every `substeps`."""
    a, c, _, sigma = regimes
    top, deviation = a.shape[1] - 1, sigma * np.sqrt(step)
    for path in range(len(states)):
        x = states[path]
        for n in range(out.shape[1]):
            for _ in range(substeps):
                side = int(x[0] >= 0.0)
                pull = c[side] + a[side, 0] * x[top]
                for i in range(top):
                    pull += a[side, top - i] * x[i]
                    x[i] += step * x[i + 1]
                x[top] += deviation * rng.standard_normal() - step * pull
            out[path, n] = x[0]


@kernel
def whiten(
    regimes: Regimes,
    noise: float,
    gaps: Floats,
    values: Floats,
    variances: Floats,
    mean: Floats,
    cov: Floats,
) -> None:
    """Replace values by innovations, as if the regime of each value held until the next."""
    a, c, stationary, _ = regimes
    move, work, gain, first = cov.copy(), cov.copy(), mean.copy(), np.zeros(mean.size)
    first[0], side = 1.0, 0
    for n in range(gaps.size):
        rest = -c[side] / a[side, -1]
        mean[0] -= rest
        transition(a[side], gaps[n], move)
        predict(move, stationary[side], mean, cov, work)
        mean[0] += rest
        side = int(values[n] >= 0.0)
        values[n] -= mean[0]
        variances[n] = update(first, noise, values[n], mean, cov, gain)
