"""The models of correlation. Each reverts, quickly, to a mean S that itself moves slowly.

They run on standardised shocks, and their unit of time is the pre-averaging window. So one set of
parameters serves every basket, and a quiet night does not erase what the day has taught.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tickvol.kernels.arrays import Floats
from tickvol.kernels.jit import step
from tickvol.kernels.multivariate import ecogarch, mucogarch, psd_ou
from tickvol.kernels.multivariate.matrices import diagonalise

SLOW_MEMORY, FAST_MEMORY = 120.0, 30.0  # windows
SMALL_BASKET = 5  # members; more have more correlations to learn, and memories longer in proportion
FAST_SHARE = 0.4  # of the variance, on average
OU_SPREAD = 0.01  # the component's variance over the squared mean; small, as shocks overlap
RIDGE = 1e-4  # on the diagonal, so that no correlation is ±1


class Model(IntEnum):
    MUCOGARCH = 0
    ECOGARCH = 1
    OU = 2


class Dynamics(NamedTuple):
    mean: Floats  # S
    matrix: Floats  # (1, n, n): MUCOGARCH's Y, ECOGARCH's axes, or the OU component
    vector: Floats  # (1, n): ECOGARCH's log variances, or the OU filter's variance first


def start(model: Model, size: int) -> Dynamics:
    """No correlation, believed as firmly as a few windows of data."""
    axes = np.eye(size) * (model == Model.ECOGARCH)
    return Dynamics(0.02 * np.eye(size), axes[None], np.zeros((1, size)))


@step
def _absorb(y: Floats, memory: float, share: float, r: Floats, gap: float, work: Floats) -> None:
    """One event of a scalar MUCOGARCH whose Y holds `share` of the variance."""
    rates = work[0]
    rates.fill(-0.5 / memory)
    mucogarch.relax(y, rates, gap, work[1])
    rates.fill(math.sqrt(share / memory))
    mucogarch.jump(y, rates, r)


@step
def _mucogarch(state: Dynamics, r: Floats, gap: float, work: Floats, out: Floats) -> None:
    _absorb(state.matrix[0], FAST_MEMORY, FAST_SHARE, r, gap, work)
    for i in range(r.size):
        for j in range(r.size):
            out[i, j] = (1 - FAST_SHARE) * state.mean[i, j] + state.matrix[0, i, j]


@step
def _ecogarch(state: Dynamics, r: Floats, gap: float, work: Floats, out: Floats) -> None:
    """On the axes of S, which take O(n³) to find."""
    axes, x, size = state.matrix[0], state.vector[0], r.size
    for i in range(size):
        for j in range(size):
            out[i, j] = state.mean[i, j]
    diagonalise(out, axes, work[:size])
    mu, a1, theta, gamma = work[0], work[1], work[2], work[3]
    for k in range(size):
        mu[k], a1[k], theta[k] = math.log(max(out[k, k], RIDGE)), 1 / FAST_MEMORY, 0.0
        gamma[k] = 2.5 * FAST_SHARE / FAST_MEMORY * math.sqrt(gap)  # MUCOGARCH's response
    abs_rate, bound = math.sqrt(2 / (math.pi * gap)), 4 * math.sqrt(gap)
    ecogarch.advance_on_axes(x, axes, mu, a1, theta, gamma, abs_rate, gap, r, bound)
    for k in range(size):
        mu[k] = math.exp(mu[k] + x[k])
    ecogarch.compose(axes, mu, out)


@step
def _ou(state: Dynamics, r: Floats, gap: float, work: Floats, out: Floats) -> None:
    """The filter stays positive semi-definite while S moves more slowly than the component."""
    plan, rate, spread = work[:3], work[3, :1], work[4, :1]
    rate[0], spread[0] = 1 / FAST_MEMORY, OU_SPREAD
    psd_ou.make_plan(rate, spread, gap, state.vector, plan)
    psd_ou.correct(state.matrix, state.mean, r, gap, plan)
    psd_ou.integrate(state.matrix, state.mean, rate, 1.0, out)


@step
def advance(model: int, state: Dynamics, r: Floats, gap: float, work: Floats, out: Floats) -> None:
    """Take shocks r, which this overwrites, `gap` windows after the last. out ← their covariance.

    `work` has n columns, and at least n rows and at least five.
    """
    gap /= max(1.0, r.size / SMALL_BASKET)
    for i in range(r.size):
        r[i] *= math.sqrt(gap)
    _absorb(state.mean, SLOW_MEMORY, 1.0, r, gap, work)
    if model == Model.MUCOGARCH.value:
        _mucogarch(state, r, gap, work, out)
    elif model == Model.ECOGARCH.value:
        _ecogarch(state, r, gap, work, out)
    else:
        _ou(state, r, gap, work, out)
    for i in range(r.size):
        out[i, i] += RIDGE
