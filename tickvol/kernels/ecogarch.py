"""ECOGARCH(1,1) with compound Poisson jumps (Czado and Haug, §2).

    X⁻ = e^(−a₁Δ) X − γλK·span      σ² = exp(μ + X⁻)      X = X⁻ + θZ + γ|Z|,  Z = r / σ

λK is E|Z| per unit of time. The span is (1 − e^(−a₁Δ)) / a₁, or Δ in the paper's linearised form.
"""

from typing import NamedTuple

from tickvol.kernels.jit import step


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
