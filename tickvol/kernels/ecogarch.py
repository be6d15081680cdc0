"""ECOGARCH(1,1) with compound Poisson jumps (Czado and Haug, §2).

    X⁻ = e^(−a₁Δ) X − γλK·span      σ² = exp(μ + X⁻)      X = X⁻ + θZ + γ|Z|,  Z = r / σ

λK is E|Z| per unit of time. The span is (1 − e^(−a₁Δ)) / a₁, or Δ in the paper's linearised form.
"""

import math
from typing import NamedTuple

from tickvol.kernels.arrays import Floats
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.quasi import BOUND, Sums, accumulate, bounded, penalty

REACH = 40.0  # X counts for at most this, so that exp(μ + X) is always finite and positive


class Tangent(NamedTuple):
    """Derivatives of X. Those of log σ² are the same, with 1 added to `mu`."""

    a1: float
    theta: float
    gamma: float
    mu: float


@step
def exact_span(gap: float, decay: float, a1: float) -> tuple[float, float]:
    """∫₀^Δ e^(−a₁s) ds, and its derivative in a₁. The linearised pair is (Δ, 0)."""
    span = (1.0 - decay) / a1
    return span, (gap * decay - span) / a1


@step
def relax(x: float, decay: float, span: float, gamma: float, abs_rate: float) -> float:
    """X just before a jump, from X just after the one before. `abs_rate` is λK."""
    return decay * x - gamma * abs_rate * span


@step
def relax_tangent(
    dx: Tangent,
    x: float,
    gap: float,
    decay: float,
    span: float,
    dspan: float,
    gamma: float,
    abs_rate: float,
) -> Tangent:
    """The derivatives of `relax`; `x` is its argument, not its result."""
    return Tangent(
        decay * (dx.a1 - gap * x) - gamma * abs_rate * dspan,
        decay * dx.theta,
        decay * dx.gamma - abs_rate * span,
        decay * dx.mu,
    )


@step
def jump(x: float, z: float, theta: float, gamma: float) -> float:
    return x + theta * z + gamma * abs(z)


@step
def jump_tangent(dx: Tangent, z: float, theta: float, gamma: float, bounded: bool) -> Tangent:
    """The derivatives of `jump`. ∂Z = −½ Z ∂log σ², unless Z was cut off at a bound."""
    feedback = 0.0 if bounded else -0.5 * jump(0.0, z, theta, gamma)
    keep = 1.0 + feedback
    return Tangent(
        keep * dx.a1, keep * dx.theta + z, keep * dx.gamma + abs(z), keep * dx.mu + feedback
    )


@step
def within_reach(x: float) -> float:
    return min(max(x, -REACH), REACH)


@kernel
def filter_path(
    gaps: Floats,
    returns: Floats,
    a1: float,
    theta: float,
    gamma: float,
    mu: float,
    abs_rate: float,
    linear: bool,
    log_variance: Floats,
    residuals: Floats,
) -> float:
    """Write each return's log σ² and Z, for Z scaled to variance 1. Gives the last X."""
    x = 0.0
    for i in range(gaps.size):
        decay = math.exp(-a1 * gaps[i])
        span = gaps[i] if linear else exact_span(gaps[i], decay, a1)[0]
        x = relax(x, decay, span, gamma, abs_rate)
        log_variance[i] = level = mu + within_reach(x)
        residuals[i] = z = returns[i] * math.exp(-0.5 * level)
        x = jump(x, bounded(z), theta, gamma)
    return x


@kernel
def deviance(
    gaps: Floats,
    returns: Floats,
    a1: float,
    theta: float,
    gamma: float,
    mu: float,
    abs_rate: float,
    linear: bool,
    sums: Sums,
) -> float:
    """Σ log σ² + Z², for Z scaled to variance 1. The likelihood's derivatives go to `sums`."""
    x, dx, total = 0.0, Tangent(0.0, 0.0, 0.0, 0.0), 0.0
    for i in range(gaps.size):
        gap = gaps[i]
        decay = math.exp(-a1 * gap)
        span, dspan = (gap, 0.0) if linear else exact_span(gap, decay, a1)
        dx = relax_tangent(dx, x, gap, decay, span, dspan, gamma, abs_rate)
        x = relax(x, decay, span, gamma, abs_rate)
        log_variance = mu + within_reach(x)
        z = returns[i] * math.exp(-0.5 * log_variance)
        total += log_variance + penalty(z * z)
        accumulate(sums, z * z, (dx.a1, dx.theta, dx.gamma, dx.mu + 1.0))
        dx = jump_tangent(dx, bounded(z), theta, gamma, abs(z) > BOUND)
        x = jump(x, bounded(z), theta, gamma)
    return total
