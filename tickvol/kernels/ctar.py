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
    rest: Floats  # (2,): the mean of Y if the regime lasted for ever
    stationary: Floats  # (2, p, p): likewise the state's covariance


@kernel
def advance(
    rest: Floats,
    moves: Floats,
    factors: Floats,
    substeps: int,
    rng: Generator,
    states: Floats,
    out: Floats,
) -> None:
    """Advance each of the states (paths, p); out (paths, n) takes Y after every `substeps`.

    A substep is exact for the regime in which it starts: X ← move·X + factor·Z, about `rest`.
    """
    order = states.shape[1]
    moved = np.empty(order)
    for path in range(len(states)):
        for n in range(out.shape[1]):
            for _ in range(substeps):
                side = int(states[path, 0] >= 0.0)
                states[path, 0] -= rest[side]
                for i in range(order):
                    moved[i] = 0.0 if i else rest[side]
                for j in range(order):
                    draw = rng.standard_normal()
                    for i in range(order):
                        moved[i] += moves[side, i, j] * states[path, j] + factors[side, i, j] * draw
                for i in range(order):
                    states[path, i] = moved[i]
            out[path, n] = states[path, 0]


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
    a, rest, stationary = regimes
    move, work, gain, first = cov.copy(), cov.copy(), mean.copy(), np.zeros(mean.size)
    first[0], side = 1.0, 0
    for n in range(gaps.size):
        mean[0] -= rest[side]
        transition(a[side], gaps[n], move)
        predict(move, stationary[side], mean, cov, work)
        mean[0] += rest[side]
        side = int(values[n] >= 0.0)
        values[n] -= mean[0]
        variances[n] = update(first, noise, values[n], mean, cov, gain)
