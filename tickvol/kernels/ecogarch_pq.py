"""ECOGARCH of any order, and its fractional form: log σ² = μ + weights · X.

X is a CARMA state (Haug, Definition 3.2.1) followed by any number of ECOGARCH(1,1) modes, all
driven by the same jumps. The steps work on the caller's arrays and allocate nothing.
"""

import math
from typing import NamedTuple

from tickvol.kernels.arrays import Floats
from tickvol.kernels.ecogarch import jump, relax, within_reach
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.quasi import bounded
from tickvol.kernels.transition import propagate, transition


class System(NamedTuple):
    a: Floats  # the CARMA state's a₁, …, a_q; may be empty
    rates: Floats  # the modes' rates of decay; may be empty
    weights: Floats  # one for each entry of X: q for the CARMA state, then one for each mode


class Shocks(NamedTuple):
    """How returns drive X."""

    theta: float
    gamma: float
    abs_rate: float  # E|Z| per second


@step
def relax_state(
    system: System, state: Floats, gap: float, gamma: float, abs_rate: float, work: Floats
) -> None:
    """Carry X over a gap with the exact compensator. `work` has shape (q + 1, q) or larger."""
    order = system.a.size
    if order:
        rest = -gamma * abs_rate / system.a[order - 1]  # where X[0] settles if no jump comes
        transition(system.a, gap, work)
        state[0] -= rest
        propagate(work, state[:order], work[order])
        state[0] += rest
    for k in range(system.rates.size):
        lost = -math.expm1(-system.rates[k] * gap)  # a slow mode would lose its digits to exp
        span = lost / system.rates[k]
        state[order + k] = relax(state[order + k], 1.0 - lost, span, gamma, abs_rate)


@step
def jump_state(system: System, state: Floats, z: float, theta: float, gamma: float) -> None:
    """A jump moves the CARMA state's last entry, and every mode."""
    for k in range(max(system.a.size - 1, 0), state.size):
        state[k] = jump(state[k], z, theta, gamma)


@step
def excess(system: System, state: Floats) -> float:
    """log σ² − μ."""
    total = 0.0
    for k in range(state.size):
        total += system.weights[k] * state[k]
    return total


@kernel
def path(
    system: System,
    shocks: Shocks,
    mu: float,
    gaps: Floats,
    values: Floats,
    simulate: bool,
    state: Floats,
    work: Floats,
    log_variance: Floats,
) -> None:
    """Turn returns into jumps Z of variance 1, in place; or, to simulate, jumps into returns."""
    for i in range(gaps.size):
        relax_state(system, state, gaps[i], shocks.gamma, shocks.abs_rate, work)
        log_variance[i] = mu + within_reach(excess(system, state))
        given = values[i]
        values[i] *= math.exp((0.5 if simulate else -0.5) * log_variance[i])
        z = given if simulate else values[i]
        jump_state(system, state, bounded(z), shocks.theta, shocks.gamma)


@kernel
def coast(
    system: System, state: Floats, gaps: Floats, drift: float, work: Floats, out: Floats
) -> None:
    """log σ² − μ after each of successive gaps without a jump, under a compensator `drift`."""
    for i in range(gaps.size):
        relax_state(system, state, gaps[i], 1.0, drift, work)
        out[i] = excess(system, state)
