"""Multivariate ECOGARCH(1,1) (Stelzer, Definition 3.3.1): V = exp(μ + H), r = V⁻^(1/2) Z.

On fixed axes, H shares μ's eigenvectors and each eigenvalue is a univariate ECOGARCH: O(n²) an
event. In the full form each entry of H moves, by (3.3.7) with diagonal A₁ and Γ, at O(n³):

    Hᵢⱼ⁻ = e^(−aᵢⱼΔ) Hᵢⱼ − δᵢⱼ γᵢᵢ λK·span        Hᵢⱼ = Hᵢⱼ⁻ + δᵢⱼ θᵢ Zᵢ + γᵢⱼ ZᵢZⱼ / |Z|
"""

import math

import numpy as np

from tickvol.kernels.arrays import Floats
from tickvol.kernels.ecogarch import exact_span, jump, relax, within_reach
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.multivariate.matrices import diagonalise, row_times
from tickvol.kernels.multivariate.walk import Walk
from tickvol.kernels.quasi import bounded


@step
def drift(x: float, gap: float, a1: float, gamma: float, abs_rate: float) -> float:
    """An eigenvalue or an entry of H, `gap` seconds after a jump."""
    decay = math.exp(-a1 * gap)
    return relax(x, decay, exact_span(gap, decay, a1)[0], gamma, abs_rate)


@step
def advance_on_axes(
    x: Floats,
    axes: Floats,
    mu: Floats,
    a1: Floats,
    theta: Floats,
    gamma: Floats,
    abs_rate: float,
    gap: float,
    r: Floats,
    bound: float,
) -> None:
    """One event. The rows of `axes` are orthonormal; the vectors hold one number an axis.

    `abs_rate` is λ·E|Zₖ|, and each |Zₖ| is cut off at `bound`.
    """
    for k in range(x.size):
        before = drift(x[k], gap, a1[k], gamma[k], abs_rate)
        z = row_times(axes, k, r) * math.exp(-0.5 * (mu[k] + before))
        x[k] = jump(before, min(max(z, -bound), bound), theta[k], gamma[k])


@step
def compose(axes: Floats, values: Floats, out: Floats) -> None:
    """out ← Σₖ valuesₖ · axisₖ axisₖᵀ. With values exp(μ + x), that is V."""
    for i in range(values.size):
        for j in range(i + 1):
            total = 0.0
            for k in range(values.size):
                total += values[k] * axes[k, i] * axes[k, j]
            out[i, j] = out[j, i] = total


@kernel
def compose_each(axes: Floats, values: Floats, out: Floats) -> None:
    for t in range(len(out)):
        compose(axes, values[t], out[t])


@kernel
def run_on_axes(
    a1: Floats, theta: Floats, gamma: Floats, mu: Floats, rate: float, x: Floats, walk: Walk
) -> None:
    """For returns and shocks that are measured along the axes. Leaves the covariances out."""
    waits, lags, returns, shocks, log_variances, _, simulate = walk
    abs_rate, scale = math.sqrt(2.0 * rate / math.pi), 1.0 / math.sqrt(rate)
    for t in range(waits.size):
        for k in range(x.size):
            before = drift(x[k], waits[t], a1[k], gamma[k], abs_rate)
            log_variances[t, k] = mu[k] - math.log(rate) + within_reach(before)
            sigma = math.exp(0.5 * log_variances[t, k])
            if simulate:
                returns[t, k] = shocks[t, k] * sigma
            else:
                shocks[t, k] = returns[t, k] / sigma
            if lags[t] > 0.0:
                before = drift(before, lags[t], a1[k], gamma[k], abs_rate)
            x[k] = jump(before, scale * bounded(shocks[t, k]), theta[k], gamma[k])


@kernel
def run_full(
    a1: Floats, theta: Floats, gamma: Floats, mu: Floats, rate: float, h: Floats, walk: Walk
) -> None:
    """θ is a vector; the other parameters and H are symmetric matrices."""
    waits, lags, returns, shocks, log_variances, covariances, simulate = walk
    size, scale = len(mu), 1.0 / math.sqrt(rate)
    axes, level, work = np.eye(size), np.empty((size, size)), np.empty((size, size))
    variances, along, z = np.empty(size), np.empty(size), np.empty(size)
    source, target = (shocks, returns) if simulate else (returns, shocks)
    # λ·E[Zᵢ²/|Z|] is λ·E|Z| / n, and |Z| follows a chi law.
    chi_ratio = math.exp(math.lgamma(0.5 * size + 0.5) - math.lgamma(0.5 * size))
    abs_rate = math.sqrt(2.0 * rate) * chi_ratio / size
    for t in range(waits.size):
        for i in range(size):
            for j in range(i + 1):
                pull = abs_rate if i == j else 0.0
                h[i, j] = h[j, i] = drift(h[i, j], waits[t], a1[i, j], gamma[i, j], pull)
                level[i, j] = level[j, i] = mu[i, j] + within_reach(h[i, j])
        diagonalise(level, axes, work)
        for k in range(size):
            log_variances[t, k] = level[k, k] - math.log(rate)
            variances[k] = math.exp(log_variances[t, k])
            sigma = math.sqrt(variances[k])
            along[k] = row_times(axes, k, source[t]) * (sigma if simulate else 1.0 / sigma)
        if len(covariances):
            compose(axes, variances, covariances[t])
        square = 0.0
        for i in range(size):
            target[t, i] = 0.0
            for k in range(size):
                target[t, i] += axes[k, i] * along[k]
            z[i] = scale * bounded(shocks[t, i])
            square += z[i] * z[i]
        weight = 1.0 / math.sqrt(square) if square > 0.0 else 0.0
        for i in range(size):
            for j in range(i + 1):
                pull = abs_rate if i == j else 0.0
                before = drift(h[i, j], lags[t], a1[i, j], gamma[i, j], pull)
                h[i, j] = h[j, i] = before + gamma[i, j] * weight * z[i] * z[j]
            h[i, i] += theta[i] * z[i]
