"""MUCOGARCH(1,1) (Stelzer, Definition 6.3.1), exact when every jump is seen.

    Y⁻ = e^(BΔ) Y e^(BᵀΔ)        Y = Y⁻ + A r rᵀ Aᵀ        V = C + Y, a covariance per second

The steps take the diagonals of A and B, which are constant in the scalar form, and cost O(n²).
"""

import math

import numpy as np

from tickvol.kernels.arrays import Floats
from tickvol.kernels.cogarch import integrated
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.multivariate.matrices import cholesky, exponential, row_times, sandwich
from tickvol.kernels.multivariate.walk import Walk


@step
def relax(y: Floats, b: Floats, gap: float, work: Floats) -> None:
    """Y just before a jump, from Y just after the one before. `work` is a vector."""
    for i in range(b.size):
        work[i] = math.exp(b[i] * gap)
    for i in range(b.size):
        for j in range(b.size):
            y[i, j] *= work[i] * work[j]


@step
def jump(y: Floats, a: Floats, r: Floats) -> None:
    for i in range(r.size):
        for j in range(r.size):
            y[i, j] += (a[i] * r[i]) * (a[j] * r[j])


@kernel
def integrate(y: Floats, c: Floats, a: Floats, b: Floats, horizon: float, out: Floats) -> None:
    """out ← E ∫₀ʰ V, the covariance of the return over h (Theorem 6.3.28). Needs a² < −2b."""
    decay, known = 1.0, 0.0
    for i in range(a.size):
        for j in range(i + 1):
            k = -(b[i] + b[j] + a[i] * a[j])
            if k != known:  # the scalar form takes one exponential
                decay, known = math.exp(-k * horizon), k
            mean = -c[i, j] * (b[i] + b[j]) / k
            out[i, j] = out[j, i] = integrated(c[i, j] + y[i, j], horizon, decay, mean, k)


@kernel
def _pass_time(y: Floats, b: Floats, gap: float, move: Floats, work: Floats) -> None:
    if len(b) == 1:
        relax(y, b[0], gap, work[0])
    else:
        exponential(b, gap, move, work)
        sandwich(move, y, work)


@kernel
def run(a: Floats, b: Floats, c: Floats, rate: float, y: Floats, walk: Walk) -> None:
    """r = chol(V⁻/λ)·shock. A and B are (n, n), or their diagonals as (1, n)."""
    waits, lags, returns, shocks, log_variances, covariances, simulate = walk
    size = len(c)
    move, root, work = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    vector, ones = np.empty(size), np.ones(size)
    diagonal = len(a) == 1
    for t in range(waits.size):
        _pass_time(y, b, waits[t], move, work)
        for i in range(size):
            for j in range(size):
                root[i, j] = (c[i, j] + y[i, j]) / rate
                if len(covariances):
                    covariances[t, i, j] = root[i, j]
        cholesky(root)
        for i in range(size):
            shared = 0.0
            for j in range(i):
                shared += root[i, j] * shocks[t, j]
            if simulate:
                returns[t, i] = shared + root[i, i] * shocks[t, i]
            else:
                shocks[t, i] = (returns[t, i] - shared) / root[i, i]
            log_variances[t, i] = 2.0 * math.log(root[i, i])
        if lags[t] > 0.0:
            _pass_time(y, b, lags[t], move, work)
        for i in range(size):
            vector[i] = returns[t, i] if diagonal else row_times(a, i, returns[t])
        jump(y, a[0] if diagonal else ones, vector)
