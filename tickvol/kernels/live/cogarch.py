"""COGARCH(1,1) with leverage, learning as it goes. Variance is per change; time is in mean gaps."""

import math

from tickvol.kernels.arrays import Row, Rows
from tickvol.kernels.cogarch import Tangent, jump, jump_tangent, relax, relax_tangent
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.live.learner import (
    Event,
    is_starting,
    learner_dtype,
    next_event,
    plausible,
    plausible_level,
    scoring,
)
from tickvol.kernels.live.learning import clip, store, within
from tickvol.kernels.live.prefetch import look_ahead
from tickvol.kernels.live.signals import CLOCKS

SLOWEST, FASTEST = 1e-3, 1.0
FLOOR = 0.2  # where it starts, in squared typical moves
MOST_PERSISTENT = 0.98

# η − φ − ρ/2 > 0 is stationarity. With p = (φ + ρ/2)/η and s the share of ρ/2 in it, that is p < 1.
COGARCH = learner_dtype(
    "floor", "eta", "persistence", "leverage", "variance", ("dv", "f8", 4), ("information", "f4", 4)
)  # the floor is β/η


@step
def _advance(state: Row, event: Event, signal: Row) -> float:
    floor, eta, p, s = state.floor, state.eta, state.persistence, state.leverage
    phi, rho = eta * p * (1.0 - s), 2.0 * eta * p * s
    dv = Tangent(state.dv[0], state.dv[1], state.dv[2], state.dv[3])
    decay = math.exp(-eta * event.gap)
    dv = relax_tangent(dv, state.variance, event.gap, decay, floor)
    variance = relax(state.variance, decay, floor)
    r = within(event.move, event.bound * math.sqrt(variance))
    state.variance = jump(variance, r, phi, rho)
    if event.shape_gain > 0:
        unit, gain, known = 1.0 / variance, event.shape_gain, state.information
        surprise, response = r * r * unit - 1.0, phi * dv.phi + rho * dv.rho
        rise = scoring(known, 0, unit * floor * dv.floor, surprise, event.level_gain)
        state.floor = FLOOR * plausible_level(floor * (1.0 + rise) / FLOOR, signal)
        rise = scoring(known, 1, unit * (eta * dv.eta + response), surprise, gain)
        state.eta = clip(eta * (1.0 + rise), SLOWEST, FASTEST)
        rise = scoring(known, 2, unit * response / p, surprise, gain)
        state.persistence = clip(p + rise, 0.05, MOST_PERSISTENT)
        rise = scoring(known, 3, unit * eta * p * (2.0 * dv.rho - dv.phi), surprise, gain)
        state.leverage = clip(s + rise, 0.0, 1.0)
        state.variance = plausible(state.variance, signal)
        store(state.dv, jump_tangent(dv, r))
    return relax(state.variance, 1.0 / (1.0 + eta * event.next_gap), floor)


@kernel
def run_cogarch(states: Rows, changes: Rows, signals: Rows, model: int) -> None:
    for i in range(len(changes)):
        look_ahead(states, changes, i)
        for clock in range(CLOCKS):
            state, signal = states[changes[i].slot, clock], signals[i]
            if is_starting(state, signal):
                state.variance = signal.typical**2
                state.floor = FLOOR * state.variance
            event = next_event(state, clock, changes[i], signal)
            signal.variances[model, clock] = _advance(state, event, signal)
