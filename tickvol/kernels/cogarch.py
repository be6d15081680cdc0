"""COGARCH(1,1) with leverage (Haug et al., (1.3) and (5.1)), exact when every jump is seen.

σ²⁻ = floor + (σ² − floor) e^(−ηΔ),  floor = β/η        σ² = σ²⁻ + (φ + ρ·[r < 0]) r²
"""

from typing import NamedTuple

from tickvol.kernels.jit import step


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
