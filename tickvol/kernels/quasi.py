"""The Gaussian quasi-likelihood of standardised returns u, with each one's influence bounded.

Beyond BOUND, which normal jumps never reach, u enters a recursion as ±BOUND, and its pull on the
likelihood fades smoothly to that of an ordinary return. So one stray print neither blows up a
filter nor decides a fit.
"""

import math
from typing import NamedTuple

from tickvol.kernels.arrays import Floats
from tickvol.kernels.jit import kernel, step

BOUND = 10.0
_LEAST_PULL = 4.0  # above 1, or the likelihood would grow without limit as the variance shrinks


class Sums(NamedTuple):
    """What a fit of four parameters adds up, in terms of d = ∂ log variance and e = pull − 1."""

    gradient: Floats  # ½ Σ e d
    information: Floats  # ½ Σ d dᵀ, lower triangle
    outer: Floats  # ¼ Σ e² d dᵀ, lower triangle


@step
def bounded(u: float) -> float:
    return min(max(u, -BOUND), BOUND)


@step
def penalty(square: float) -> float:
    """What stands for u² in the likelihood."""
    if square <= BOUND**2:
        return square
    beyond = square / BOUND**2
    return BOUND**2 + _LEAST_PULL * math.log(beyond) + (BOUND**2 - _LEAST_PULL) * (1 - 1 / beyond)


@step
def pull(square: float) -> float:
    """The derivative of `penalty` in log u²."""
    if square <= BOUND**2:
        return square
    return _LEAST_PULL + (BOUND**2 - _LEAST_PULL) * BOUND**2 / square


@kernel
def total_penalty(residuals: Floats) -> float:
    total = 0.0
    for u in residuals:
        total += penalty(u * u)
    return total


@kernel
def penalise(residuals: Floats, out: Floats) -> None:
    for i in range(residuals.size):
        out[i] = penalty(residuals[i] ** 2)


@step
def accumulate(sums: Sums, square: float, d: tuple[float, float, float, float]) -> None:
    score = 0.5 * (pull(square) - 1.0)
    for i in range(4):
        sums.gradient[i] += score * d[i]
        for j in range(i + 1):
            product = d[i] * d[j]
            sums.information[i, j] += 0.5 * product
            sums.outer[i, j] += score * score * product
