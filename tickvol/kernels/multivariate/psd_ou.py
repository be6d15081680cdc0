"""The Kalman filter of the positive semi-definite OU model (Stelzer, §5.4.2 and §5.4.6).

The spot covariance is its mean S plus K independent components, of rates λₖ. An observation is
rrᵀ/Δ: the spot covariance's average over the gap, plus noise. The steps cost O(n²): they give
each entry the gains of the exact filter for one variance, which do not depend on its scale, so in
the scalar form all entries share them. They hold D, the estimate's covariance, from zeros on.
"""

import math

import numpy as np

from tickvol.kernels.arrays import Floats, Ints
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.kalman import predict, update

DECAY, LOADING, GAIN = range(3)  # the rows of a plan, which has one column a component


@step
def make_plan(rates: Floats, spreads: Floats, gap: float, known: Floats, plan: Floats) -> float:
    """Fill the plan for a gap Δ > 0, advance D = `known`, and return the innovation's variance.

    `spreads` are the components' variances. They, D and the result are in units of Sᵢᵢ².
    """
    variance = 2.0  # Var(r²/Δ) = 2 + 3·Var(the average), by (5.4.21)
    for k in range(rates.size):
        z = rates[k] * gap
        plan[DECAY, k], plan[LOADING, k] = math.exp(-z), -math.expm1(-z) / z
        variance += (
            3.0 * spreads[k] * (2.0 * (1.0 - plan[LOADING, k]) / z if z > 1e-5 else 1 - z / 3)
        )
    for k in range(rates.size):
        seen = 0.0
        for m in range(rates.size):
            seen += known[k, m] * plan[LOADING, m]
        variance -= plan[LOADING, k] * seen
        plan[GAIN, k] = spreads[k] * plan[LOADING, k] - plan[DECAY, k] * seen
    for k in range(rates.size):
        for m in range(rates.size):
            news = plan[GAIN, k] * plan[GAIN, m] / variance
            known[k, m] = plan[DECAY, k] * plan[DECAY, m] * known[k, m] + news
    for k in range(rates.size):
        plan[GAIN, k] /= variance
    return variance


@step
def correct_entry(x: Floats, i: int, j: int, excess: float, plan: Floats) -> float:
    """Take in rᵢrⱼ/Δ − Sᵢⱼ, and return what was expected of it. `x` is (K, n, n)."""
    expected = 0.0
    for k in range(len(x)):
        expected += plan[LOADING, k] * x[k, i, j]
    for k in range(len(x)):
        x[k, i, j] = x[k, j, i] = plan[DECAY, k] * x[k, i, j] + plan[GAIN, k] * (excess - expected)
    return expected


@step
def correct(x: Floats, mean: Floats, r: Floats, gap: float, plan: Floats) -> None:
    """One event of the scalar form. `x` holds each component's estimate, less its mean."""
    for i in range(r.size):
        for j in range(i + 1):
            correct_entry(x, i, j, r[i] * r[j] / gap - mean[i, j], plan)


@step
def integrate(x: Floats, mean: Floats, rates: Floats, horizon: float, out: Floats) -> None:
    """out ← the scalar form's covariance of the return over the horizon."""
    for i in range(len(mean)):
        for j in range(len(mean)):
            out[i, j] = mean[i, j] * horizon
    for k in range(rates.size):
        span = -math.expm1(-rates[k] * horizon) / rates[k]
        for i in range(len(mean)):
            for j in range(len(mean)):
                out[i, j] += span * x[k, i, j]


@kernel
def filter_entries(
    rates: Floats,
    spreads: Floats,
    mean: Floats,
    gaps: Floats,
    returns: Floats,
    x: Floats,
    expected: Floats,
    variances: Floats,
) -> None:
    """The scalar and diagonal forms: `rates` and `spreads` are (n, K), a row for each symbol.

    Fills `expected` (events, n, n) with the prediction of rrᵀ/Δ, and `variances` (events, n) with
    its diagonal's error variance. A covariance takes the average of its two symbols' rows.
    """
    count = len(x)
    own_rates, own_spreads, plan = np.empty(count), np.empty(count), np.empty((3, count))
    for i in range(len(mean)):
        for j in range(i + 1):
            known = np.zeros((count, count))
            for k in range(count):
                own_rates[k] = 0.5 * (rates[i, k] + rates[j, k])
                own_spreads[k] = 0.5 * (spreads[i, k] + spreads[j, k])
            for t in range(gaps.size):
                variance = make_plan(own_rates, own_spreads, gaps[t], known, plan)
                excess = returns[t, i] * returns[t, j] / gaps[t] - mean[i, j]
                level = mean[i, j] + correct_entry(x, i, j, excess, plan)
                expected[t, i, j] = expected[t, j, i] = level
                if i == j:
                    variances[t, i] = variance * mean[i, i] ** 2


@kernel
def filter_jointly(
    moves: Floats,
    joints: Floats,
    which: Ints,
    excess: Floats,
    state: Floats,
    expected: Floats,
    terms: Floats,
) -> None:
    """The exact filter. The state is every component's vech, and then the observation itself.

    Event t takes the transition `moves[which[t]]` and the stationary covariance `joints[which[t]]`.
    Fills the predictions of `excess` (events, entries) and its Gaussian log-likelihoods.
    """
    size, first = state.size, state.size - excess.shape[1]
    cov, work, gain, units = joints[0].copy(), np.empty((size, size)), np.empty(size), np.eye(size)
    for t in range(len(excess)):
        predict(moves[which[t]], joints[which[t]], state, cov, work)
        terms[t] = 0.0
        for k in range(first, size):
            expected[t, k - first] = state[k]
        for k in range(first, size):
            innovation = excess[t, k - first] - state[k]
            variance = update(units[k], 0.0, innovation, state, cov, gain)
            terms[t] -= 0.5 * (math.log(2.0 * math.pi * variance) + innovation**2 / variance)
