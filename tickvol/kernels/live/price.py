"""The efficient price: what is left of the trade price without bounce and stray prints.

Two linear forecasts share one set of features: the next move, learnt by least mean squares, and
the sum of all coming moves, learnt by temporal differences. The price plus that sum is the
Beveridge–Nelson efficient price. Its increments are unpredictable, so their squares add up to the
variance over any horizon.
"""

import math

import numpy as np

from tickvol.kernels.arrays import Row, Rows
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.live.learning import dot, fading, nudge, store, toward, within
from tickvol.kernels.live.prefetch import look_ahead
from tickvol.kernels.live.signals import DOWN, UP

# Sizes of a move, in typical moves.
OUTLIER = 12.0  # beyond this, a price awaits confirmation,
BELIEVED = 2.0  # and meanwhile counts as this
LARGEST_INCREMENT = 30.0  # the most that it counts as once confirmed
REBASING = 6.0  # the most across a pause, or to a new level such as a split's
FEATURE_BOUND = 4.0
SMALLEST_MOVE = 1e-12
FEWEST_MOVES = 8  # before which none is an outlier

# Weights of the newest change in running means.
TYPICAL_WEIGHT, NEAR, FAR, FLOW_WEIGHT = 0.025, 0.5, 0.15, 0.25
RECENT_FADE, OLDER_FADE = 0.7, 0.95

DISCOUNT = 0.95  # of each further move in the sum
MEAN_STEP, OFFSET_STEP = 0.1, 0.05
STEP_START, STEP_END = 50.0, 5000.0

FEATURES = 8
PRICE = np.dtype(
    [
        *((name, "f8") for name in ("typical", "excess", "near", "far", "flow", "side")),
        *((name, "f8", 2) for name in ("recent", "older")),
        ("features", "f4", FEATURES),  # in typical moves
        ("mean_weights", "f4", FEATURES),
        ("offset_weights", "f4", FEATURES),
        ("mean", "f8"),
        ("offset", "f8"),
        ("starts", "f8"),  # the count of the first moves, and the sum of their reciprocals
        ("reciprocals", "f8"),
    ]
)


@step
def move_between(start: float, end: float, absolute: int) -> float:
    return end - start if absolute else math.log(end / start)


@step
def _start(state: Row, size: float) -> None:
    """The first moves' harmonic mean, which a stray print among them barely lifts."""
    state.starts += 1.0
    state.reciprocals += 1.0 / size
    state.typical = state.starts / state.reciprocals
    state.near = state.far = state.mean = state.offset = 0.0
    store(state.recent, (0.0, 0.0))
    store(state.older, (0.0, 0.0))


@step
def _believe(state: Row, move: float, certain: bool) -> float:
    """The move of the believed price. An outlier waits in `excess` for the next change."""
    move += state.excess
    confirmed = certain or move * state.excess > 0
    state.excess = 0.0
    if abs(move) > OUTLIER * state.typical and not confirmed:
        state.excess = move - within(move, BELIEVED * state.typical)
    return float(move - state.excess)


@step
def _surroundings(state: Row, change: Row, signal: Row, rebased: bool) -> None:
    """The distances to the quotes and to the recent extremes: where the next price may well be."""
    per = 1.0 if change.absolute else 1.0 / change.price
    largest = (REBASING if rebased else LARGEST_INCREMENT) * state.typical
    for side, sign, quote in ((UP, 1.0, change.ask), (DOWN, -1.0, change.bid)):
        move = within(sign * signal.move, largest)
        state.recent[side] = RECENT_FADE * max(state.recent[side] - move, 0.0)
        state.older[side] = OLDER_FADE * max(state.older[side] - move, 0.0)
        signal.recent[side], signal.older[side] = state.recent[side], state.older[side]
        signal.quote[side] = 0.0 if math.isnan(quote) else sign * (quote - change.price) * per


@step
def _describe(state: Row, signal: Row, move: float) -> None:
    """Bring the features up to date with a bounded move."""
    side = math.copysign(1.0, signal.move)
    state.near = (1.0 - NEAR) * (state.near - move)
    state.far = (1.0 - FAR) * (state.far - move)
    state.flow += FLOW_WEIGHT * (side - state.flow)
    unit = 1.0 / state.typical
    features = (
        within(move * unit, FEATURE_BOUND),
        within(2.0 * state.near * unit, FEATURE_BOUND),
        within(state.far * unit, FEATURE_BOUND),
        within(0.5 * (signal.quote[UP] - signal.quote[DOWN]) * unit, FEATURE_BOUND),
        side,
        side * signal.burst,
        state.side,
        2.0 * state.flow,
    )
    store(state.features, features)
    signal.side = state.side = side
    signal.flow = state.flow


@kernel
def follow_price(states: Rows, changes: Rows, signals: Rows) -> None:
    before = np.empty(FEATURES)
    for i in range(len(changes)):
        look_ahead(states, changes, i)
        change, signal = changes[i], signals[i]
        state = states[change.slot]
        signal.move = move_between(change.previous, change.price, change.absolute)
        if signal.count == 1:
            _start(state, max(abs(signal.move), SMALLEST_MOVE))
        typical, rebased = state.typical, change.jump or signal.paused
        believed = _believe(state, signal.move, rebased or signal.count < FEWEST_MOVES)
        if rebased or signal.count == 1:
            believed = within(believed, REBASING * typical)
        move = within(believed, OUTLIER * typical)
        mean_size = toward(typical, abs(move), TYPICAL_WEIGHT, signal.count + 2.0)
        state.typical = max(mean_size, SMALLEST_MOVE)
        for j in range(FEATURES):
            before[j] = state.features[j]
        _surroundings(state, change, signal, rebased)
        _describe(state, signal, move)

        offset = state.typical * dot(state.offset_weights, state.features)
        signal.innovation = move - state.mean
        signal.increment = within(believed, LARGEST_INCREMENT * typical) + offset - state.offset
        difference = move + DISCOUNT * offset - state.offset
        size = fading(signal.count, STEP_START, STEP_END) / (1.0 + 0.1 * dot(before, before))
        for weights, rate, error in (
            (state.mean_weights, MEAN_STEP, signal.innovation),
            (state.offset_weights, OFFSET_STEP, difference),
        ):
            nudge(weights, before, rate * size * within(error / typical, FEATURE_BOUND))
        signal.mean = state.mean = state.typical * dot(state.mean_weights, state.features)
        signal.offset = state.offset = offset
        signal.typical, signal.excess = state.typical, state.excess
