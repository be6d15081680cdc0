"""The Kalman filter of |r| = exp(xᵀβ) + Y + noise, with Y a CARMA(p,q), learning as it goes.

The fixed effect learns by scoring. Y's parameters learn from a twin filter, which runs for a block
of events with one of them turned a little: the difference of the two forecasts is the derivative.
Covariances are in units of the noise's, since the gain depends on nothing else.
"""

import math

import numpy as np

from tickvol.kernels.arrays import Floats, Row, Rows
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.kalman import observe, predict, update
from tickvol.kernels.live.learner import (
    Event,
    is_starting,
    learner_dtype,
    next_event,
    plausible_level,
    scoring,
)
from tickvol.kernels.live.learning import blend, clip, toward, within
from tickvol.kernels.live.prefetch import look_ahead
from tickvol.kernels.live.signals import CALENDAR, CLOCKS
from tickvol.kernels.transition import propagate, transition

SPEED, STRENGTH, BALANCE, SLOW_ROOT = range(4)
KNOBS = 4
TURN = 1.01
FURTHEST_TURN = 50.0
BLOCK = 256  # events
BLOCKS_START, BLOCKS_MEMORY = 5.0, 25.0
SIZE_BOUND = 8.0  # forecasts of |r| that one |r| counts for
LEAST_SIZE = 0.2  # that is forecast, as a share of the fixed effect
SPREAD, VOLUME, DURATION = range(3)
REGRESSORS = 3


def carma_dtype(p: int) -> np.dtype[np.void]:
    matrices = [(name, "f8", (p, p)) for name in ("stationary", "cov")]
    kalman = np.dtype([("speed", "f8"), *((n, "f8", p) for n in ("a", "b", "mean")), *matrices])
    return learner_dtype(
        "level",  # exp(β₀)
        "cap",
        "square_ratio",  # E r² = square_ratio · forecast² + noise · the innovation's variance
        "noise",
        "block",
        "gradient",
        ("filter", kalman),
        ("twin", kalman),
        ("turned", "f4", KNOBS),
        ("curvature", "f4", KNOBS),
        *((name, "f4", REGRESSORS) for name in ("centres", "information")),
        *((name, "f8", REGRESSORS) for name in ("effects", "regressors")),
        "usual_duration",
    )


@step
def _turn(kalman: Row, knob: int, factor: float) -> None:
    """Scale one parameter in a way that keeps the process stationary."""
    if knob == SPEED:
        kalman.speed *= factor
    elif knob == SLOW_ROOT:
        if len(kalman.a) == 2:
            kalman.a[1] *= factor
            kalman.stationary[0, 0] /= factor
    else:
        for k in range(0 if knob == STRENGTH else 1, len(kalman.b)):
            kalman.b[k] *= factor


@step
def _filter(
    kalman: Row, gap: float, value: float, move: Floats, work: Floats
) -> tuple[float, float]:
    """Take in a value of Y + noise; give its innovation and the innovation's variance."""
    transition(kalman.a, kalman.speed * gap, move)
    predict(move, kalman.stationary, kalman.mean, kalman.cov, work)
    innovation = value - observe(kalman.b, kalman.mean)
    return innovation, update(kalman.b, 1.0, innovation, kalman.mean, kalman.cov, work[0])


@step
def _fixed_effect(state: Row) -> float:
    exponent = 0.0
    for j in range(REGRESSORS):
        exponent += state.effects[j] * (state.regressors[j] - state.centres[j])
    return float(state.level * math.exp(within(exponent, 30.0 if state.frozen else 2.0)))


@step
def _learn_process(state: Row, error: float, slope: float) -> None:
    """Gauss–Newton on the squared errors, one knob a block."""
    blocks, place = divmod(int(state.block), BLOCK)
    knob = blocks % KNOBS
    memory = min(BLOCKS_START + blocks // KNOBS, BLOCKS_MEMORY)
    state.gradient += error * slope
    state.curvature[knob] += slope * slope
    state.block += 1.0
    if place == BLOCK - 1:
        rise = within(state.gradient / (state.curvature[knob] + 1.0), 0.2)
        turned = clip(state.turned[knob] * (1.0 + rise), 1.0 / FURTHEST_TURN, FURTHEST_TURN)
        _turn(state.filter, knob, turned / state.turned[knob])
        state.turned[knob], state.gradient = turned, 0.0
        state.curvature[knob] *= 1.0 - 1.0 / memory
        state.twin = state.filter
        _turn(state.twin, (knob + 1) % KNOBS, TURN)


@step
def _learn_fixed(state: Row, event: Event, signal: Row, surprise: float) -> None:
    level = state.level * (1.0 + event.level_gain * within(surprise, SIZE_BOUND))
    state.level = math.sqrt(plausible_level(level * level, signal))
    for j in range(REGRESSORS):
        x = state.regressors[j] - state.centres[j]
        rise = scoring(state.information, j, x, within(surprise, SIZE_BOUND), event.shape_gain)
        state.effects[j] = within(state.effects[j] + rise, 1.5)
        weight = max(event.shape_gain, 1.0 / signal.count)
        state.centres[j] = blend(state.centres[j], state.regressors[j], weight)


@step
def _advance(state: Row, event: Event, signal: Row, move: Floats, work: Floats) -> float:
    """Filter one |r| and learn from it. Gives the innovation's variance."""
    fixed = _fixed_effect(state)
    size = min(abs(event.move), state.cap if state.frozen else SIZE_BOUND * signal.typical)
    turned, _ = _filter(state.twin, event.gap, size - fixed, move, work)
    innovation, variance = _filter(state.filter, event.gap, size - fixed, move, work)
    if event.shape_gain > 0:
        unit = 1.0 / max(size - innovation, LEAST_SIZE * fixed)
        slope = within((innovation - turned) * unit / (TURN - 1.0), SIZE_BOUND)
        _learn_process(state, within(innovation * unit, SIZE_BOUND), slope)
        _learn_fixed(state, event, signal, size / fixed - 1.0)
        square = min(size * unit, SIZE_BOUND) ** 2
        state.square_ratio = blend(state.square_ratio, square, event.level_gain)
    return variance


@step
def _expected_size(state: Row, move: Floats, work: Floats) -> float:
    """E|r| after the transition `move`."""
    kalman, fixed, ahead = state.filter, _fixed_effect(state), work[-1]
    for k in range(len(ahead)):
        ahead[k] = kalman.mean[k]
    propagate(move, ahead, work[0])
    return max(fixed + observe(kalman.b, ahead), 0.0 if state.frozen else LEAST_SIZE * fixed)


@kernel
def run_carma(states: Rows, changes: Rows, signals: Rows, model: int) -> None:
    order = states.filter.a.shape[-1]
    move, work = np.empty((order, order)), np.empty((order + 1, order))
    for i in range(len(changes)):
        look_ahead(states, changes, i)
        change, signal = changes[i], signals[i]
        basis_points = math.nan if change.absolute else 1e4 / change.price
        spread = math.log1p((change.ask - change.bid) * basis_points)
        volume, duration = math.log1p(change.size), math.log1p(change.gap)
        for clock in range(CLOCKS):
            state = states[change.slot, clock]
            event, x = next_event(state, clock, change, signal), state.regressors
            if is_starting(state, signal):
                state.level = signal.typical
            x[DURATION] = duration if clock == CALENDAR else 0.0
            variance = _advance(state, event, signal, move, work)

            # The next duration is unknown, so the usual one stands for it.
            state.usual_duration = toward(state.usual_duration, x[DURATION], 0.01, signal.count)
            x[DURATION] = state.usual_duration
            x[SPREAD] = x[SPREAD] if math.isnan(spread) else spread
            x[VOLUME] = x[VOLUME] if math.isnan(volume) else volume
            if clock == CALENDAR:  # on the other clock, the next gap is like the last
                transition(state.filter.a, state.filter.speed * event.next_gap, move)
            square = state.square_ratio * _expected_size(state, move, work) ** 2
            signal.variances[model, clock] = square + state.noise * variance
