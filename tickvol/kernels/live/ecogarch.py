"""ECOGARCH(1,1), learning as it goes. Z has variance 1 and time is in mean gaps, so λ = 1."""

import math

from tickvol.kernels.arrays import Row, Rows
from tickvol.kernels.ecogarch import (
    Tangent,
    exact_span,
    jump,
    jump_tangent,
    relax,
    relax_tangent,
    within_reach,
)
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.live.learner import (
    Event,
    is_starting,
    learner_dtype,
    next_event,
    plausible_level,
    scoring,
)
from tickvol.kernels.live.learning import clip, store, within
from tickvol.kernels.live.prefetch import look_ahead
from tickvol.kernels.live.signals import CLOCKS

SLOWEST, FASTEST = 1e-3, 3.0  # a1 > 0 is stationarity

ECOGARCH = learner_dtype(
    "a1", "theta", "gamma", "level", "abs_mean", "x", ("dx", "f8", 4), ("information", "f4", 4)
)  # the level is exp(μ)


@step
def _advance(state: Row, event: Event, signal: Row) -> float:
    a1, theta, gamma, abs_mean = state.a1, state.theta, state.gamma, state.abs_mean
    dx = Tangent(state.dx[0], state.dx[1], state.dx[2], state.dx[3])
    decay = math.exp(-a1 * event.gap)
    span, dspan = exact_span(event.gap, decay, a1)
    dx = relax_tangent(dx, state.x, event.gap, decay, span, dspan, gamma, abs_mean)
    x = relax(state.x, decay, span, gamma, abs_mean)
    z = within(event.move / math.sqrt(state.level * math.exp(within_reach(x))), event.bound)
    state.x = jump(x, z, theta, gamma)
    if event.shape_gain > 0:
        surprise, gain, known = z * z - 1.0, event.shape_gain, state.information
        state.a1 = clip(a1 * (1 + scoring(known, 0, a1 * dx.a1, surprise, gain)), SLOWEST, FASTEST)
        state.theta = within(theta + scoring(known, 1, dx.theta, surprise, gain), 0.5)
        state.gamma = clip(gamma + scoring(known, 2, dx.gamma, surprise, gain), 0.01, 1.0)
        rise = scoring(known, 3, 1.0 + dx.mu, surprise, event.level_gain)
        state.level = plausible_level(state.level * (1.0 + rise), signal)
        state.x = within(state.x, 5.0)
        dx = jump_tangent(dx, z, theta, gamma, abs(z) == event.bound)
        store(
            state.dx,
            (within(dx.a1, 1e4), within(dx.theta, 1e2), within(dx.gamma, 1e2), within(dx.mu, 2.0)),
        )
    decay = 1.0 / (1.0 + a1 * event.next_gap)  # its mean over an exponential wait
    x = relax(state.x, decay, exact_span(event.next_gap, decay, a1)[0], gamma, abs_mean)
    return float(state.level * math.exp(within_reach(x)))


@kernel
def run_ecogarch(states: Rows, changes: Rows, signals: Rows, model: int) -> None:
    for i in range(len(changes)):
        look_ahead(states, changes, i)
        for clock in range(CLOCKS):
            state, signal = states[changes[i].slot, clock], signals[i]
            if is_starting(state, signal):
                state.level = signal.typical**2
            event = next_event(state, clock, changes[i], signal)
            signal.variances[model, clock] = _advance(state, event, signal)
