"""COGARCH(1,1) with leverage (Haug et al., (1.3) and (5.1)), exact when every jump is seen.

σ²⁻ = floor + (σ² − floor) e^(−ηΔ),  floor = β/η        σ² = σ²⁻ + (φ + ρ·[r < 0]) r²
"""

import math
from typing import NamedTuple

from tickvol.kernels.arrays import Floats
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.quasi import BOUND, Sums, accumulate, penalty


class Tangent(NamedTuple):
    """Derivatives of σ². The one in `eta` holds the floor fixed, not β."""

    floor: float
    eta: float
    phi: float
    rho: float


@step
def relax(variance: float, decay: float, floor: float) -> float:
    """σ² just before a jump, from σ² just after the one before."""
    return decay * variance + (1.0 - decay) * floor


@step
def relax_tangent(dv: Tangent, variance: float, gap: float, decay: float, floor: float) -> Tangent:
    """The derivatives of `relax`; `variance` is its argument, not its result."""
    return Tangent(
        relax(dv.floor, decay, 1.0),
        decay * (dv.eta - gap * (variance - floor)),
        decay * dv.phi,
        decay * dv.rho,
    )


@step
def jump(variance: float, r: float, phi: float, rho: float) -> float:
    fall = min(r, 0.0)
    return variance + (phi * r * r + rho * fall * fall)


@step
def jump_tangent(dv: Tangent, r: float) -> Tangent:
    """The derivatives of `jump`, with r taken as given."""
    fall = min(r, 0.0)
    return Tangent(dv.floor, dv.eta, dv.phi + r * r, dv.rho + fall * fall)


@step
def integrated(variance: float, horizon: float, decay: float, mean: float, k: float) -> float:
    """E ∫₀ʰ σ², where k = η − φ − ρ/2, `mean` is β/k and `decay` is e^(−kh)."""
    return mean * horizon + (variance - mean) * (1.0 - decay) / k


# The kernels below count variance per jump: σ², the floor, φ and ρ are all divided by the rate.


@kernel
def filter_path(
    decays: Floats,
    returns: Floats,
    variance: float,
    floor: float,
    phi: float,
    rho: float,
    before: Floats,
) -> float:
    """Write each return's variance into `before`, which may be `decays`. Gives the last σ²."""
    for i in range(returns.size):
        before[i] = variance = relax(variance, decays[i], floor)
        r = returns[i]
        if r * r > BOUND**2 * variance:
            r = math.copysign(BOUND * math.sqrt(variance), r)
        variance = jump(variance, r, phi, rho)
    return variance


@kernel
def simulate_path(
    decays: Floats, shocks: Floats, variance: float, floor: float, phi: float, rho: float
) -> None:
    """Turn the driver's jumps into returns, in place."""
    for i in range(shocks.size):
        variance = relax(variance, decays[i], floor)
        shocks[i] *= math.sqrt(variance)
        variance = jump(variance, shocks[i], phi, rho)


@kernel
def deviance(
    gaps: Floats,
    decays: Floats,
    returns: Floats,
    variance: float,
    dv: Tangent,
    floor: float,
    phi: float,
    rho: float,
    before: Floats,
    sums: Sums,
) -> float:
    """Σ r²/σ², with each σ² written into `before`. The likelihood's derivatives go to `sums`."""
    total = 0.0
    for i in range(returns.size):
        dv = relax_tangent(dv, variance, gaps[i], decays[i], floor)
        before[i] = variance = relax(variance, decays[i], floor)
        r, scale = returns[i], 1.0 / variance
        square = r * r * scale
        total += penalty(square)
        accumulate(sums, square, (scale * dv.floor, scale * dv.eta, scale * dv.phi, scale * dv.rho))
        if square > BOUND**2:  # the bounded return moves with σ
            r = math.copysign(BOUND * math.sqrt(variance), r)
            gain = scale * jump(variance, r, phi, rho)
            dv = Tangent(gain * dv.floor, gain * dv.eta, gain * dv.phi, gain * dv.rho)
        dv = jump_tangent(dv, r)
        variance = jump(variance, r, phi, rho)
    return total


@kernel
def sampled_path(
    gaps: Floats,
    returns: Floats,
    variance: float,
    beta: float,
    eta: float,
    phi: float,
    rho: float,
    expected: Floats,
) -> float:
    """For prices sampled at given times, in plain units: write each return's E ∫σ².

    A return stands for the unseen jumps within its gap, so it has decayed by their mean factor.
    """
    k = eta - phi - 0.5 * rho
    for i in range(gaps.size):
        gap = gaps[i]
        expected[i] = integrated(variance, gap, math.exp(-k * gap), beta / k, k)
        left = -math.expm1(-eta * gap) / (eta * gap)
        variance = relax(variance, math.exp(-eta * gap), beta / eta)
        variance = jump(variance, returns[i], left * phi, left * rho)
    return variance
