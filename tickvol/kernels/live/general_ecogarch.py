"""ECOGARCH(p,q) and FIECOGARCH, learning θ, γ and μ as they go; the kernel's shape stays as given.

X is linear in θ and γ, so it is kept as two states, one driven by Z and one by |Z|. They are also
its derivatives.
"""

import math

import numpy as np

from tickvol.kernels.arrays import Floats, Row, Rows
from tickvol.kernels.ecogarch import within_reach
from tickvol.kernels.ecogarch_pq import System, excess, jump_state, relax_state
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.live.learner import (
    Event,
    is_starting,
    learner_dtype,
    next_event,
    plausible_level,
    scoring,
)
from tickvol.kernels.live.learning import clip, within
from tickvol.kernels.live.prefetch import look_ahead
from tickvol.kernels.live.signals import CLOCKS

# Gauss–Laguerre quadrature over the exponential wait: the distance to each node, and its weight.
_WAITS = ((0.4157745568, 0.7110930099), (1.8785058035, 0.2785177336), (3.9956647226, 0.0103892565))


def general_ecogarch_dtype(size: int) -> np.dtype[np.void]:
    """For a state of `size` entries: `order` of a CARMA, then the modes."""
    vectors = [(name, "f8", size) for name in ("decays", "weights", "by_sign", "by_size")]
    scalars = ("order", "speed", "theta", "gamma", "level", "abs_rate")
    return learner_dtype(*scalars, *vectors, ("information", "f8", 3))


@step
def _coast(
    state: Row, system: System, by_sign: Floats, by_size: Floats, gap: float, work: Floats
) -> tuple[float, float, float]:
    """Carry both states over a gap; give what each adds to log σ², and σ²."""
    relax_state(system, by_sign, state.speed * gap, 0.0, 0.0, work)
    relax_state(system, by_size, state.speed * gap, 1.0, state.abs_rate, work)
    sign, size = excess(system, by_sign), excess(system, by_size)
    return sign, size, state.level * math.exp(within_reach(state.theta * sign + state.gamma * size))


@step
def _advance(state: Row, event: Event, signal: Row, work: Floats, ahead: Floats) -> float:
    order = int(state.order)
    system = System(state.decays[:order], state.decays[order:], state.weights[:])
    sign, size, variance = _coast(state, system, state.by_sign, state.by_size, event.gap, work)
    z = within(event.move / math.sqrt(variance), event.bound)
    jump_state(system, state.by_sign, z, 1.0, 0.0)
    jump_state(system, state.by_size, z, 0.0, 1.0)
    if event.shape_gain > 0:
        surprise, gain, known = z * z - 1.0, event.shape_gain, state.information
        state.theta = within(state.theta + scoring(known, 0, sign, surprise, gain), 0.5)
        state.gamma = clip(state.gamma + scoring(known, 1, size, surprise, gain), 0.01, 1.0)
        rise = scoring(known, 2, 1.0, surprise, event.level_gain)
        state.level = plausible_level(state.level * (1.0 + rise), signal)
    for k in range(len(state.weights)):
        ahead[0, k], ahead[1, k] = state.by_sign[k], state.by_size[k]
    expected = 0.0
    for further, weight in _WAITS:
        expected += (
            weight * _coast(state, system, ahead[0], ahead[1], further * event.next_gap, work)[2]
        )
    return expected


@kernel
def run_general_ecogarch(states: Rows, changes: Rows, signals: Rows, model: int) -> None:
    size = states.weights.shape[-1]
    work, ahead = np.empty((size + 1, size)), np.empty((2, size))
    for i in range(len(changes)):
        look_ahead(states, changes, i)
        for clock in range(CLOCKS):
            state, signal = states[changes[i].slot, clock], signals[i]
            if is_starting(state, signal):
                state.level = signal.typical**2
            event = next_event(state, clock, changes[i], signal)
            signal.variances[model, clock] = _advance(state, event, signal, work, ahead)
