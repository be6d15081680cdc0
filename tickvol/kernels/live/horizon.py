"""The forecast of the last price a fixed time ahead.

Its variance is a weighted sum of several estimates. A few staggered forecasts are kept open at a
time; as each comes due, the weights take a step on its QLIKE loss and the bounds on their score.
"""

import math

import numpy as np

from tickvol.kernels.arrays import Floats, Row, Rows
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.live.bounds import (
    keep_bounds,
    learn_bounds,
    level_dtype,
    open_wager,
    place_bounds,
    wager_dtype,
)
from tickvol.kernels.live.learning import clip, dot, fading, store, toward, within
from tickvol.kernels.live.prefetch import look_ahead
from tickvol.kernels.live.price import move_between
from tickvol.kernels.live.signals import DOWN, UP
from tickvol.kernels.live.volatility import QUICK, follow_volatility, usual_rate

FEWEST_CHANGES = 10  # before a forecast is worth learning from
OPEN = 3  # forecasts at a time
RETURNING = 0.8  # the share of the way to the efficient price that the centre goes
TREND_MEMORY = 0.33  # horizons
QUICK_ERRORS, SLOW_ERRORS = 0.08, 0.015  # weights of a new squared error in two means
LARGEST_SURPRISE = 30.0  # variances
MIX_STEP, BOUND_STEP = 0.3, 0.1
SCALE_START, SCALE_MEMORY = 100.0, 2000.0  # in forecasts judged, for the weights' common factor
STEP_START, STEP_END = 300.0, 5000.0

# Each part of the variance, with where its weight starts.
PARTS = {
    "realised_quick": 0.125,
    "modelled_quick": 0.1,
    "realised_middle": 0.1,
    "modelled_slow": 0.1,
    "time_of_day": 0.2,
    "trend": 0.4,
    "mean_trend": 0.15,
    "quick_errors": 0.2,
    "slow_errors": 0.1,
    "one_move": 0.4,
    "excess": 0.3,
    "fresh": 0.3,
}
# As for the next price: a part for any level, and a part per unit of the level's quantile.
START = {
    "one": (0.0, 0.92),
    "usual_error": (0.0, 0.1),
    "centre": (1.0, 0.0),
    "older_extreme": (0.0, 0.0),
    "quote": (0.0, 0.0),
    "tick": (0.05, 0.0),
}
_WINDOW = np.dtype(
    [
        ("wager", wager_dtype(len(START))),
        ("due", "i8"),  # 0 while the window is closed
        ("centre", "f8"),
        ("shares", "f4", len(PARTS)),  # of each part in the variance
    ]
)
HORIZON = np.dtype(
    [
        *((name, "i8") for name in ("nanoseconds", "opened", "slice")),
        *((name, "f8") for name in ("trend", "mean_trend", "trend_span")),
        *((name, "f8") for name in ("judged", "quick_errors", "slow_errors")),
        ("weights", "f4", len(PARTS)),
        ("windows", _WINDOW, OPEN),
    ]
)
HORIZON_LEVEL = level_dtype(len(START), OPEN)
_PART_COUNT = len(PARTS)


@step
def _judge(state: Row, levels: Rows, k: int, change: Row) -> None:
    """Window `k` came due before this change, so it ended at the previous price."""
    window = state.windows[k]
    move = move_between(window.wager.price, change.previous, change.absolute)
    variance = window.wager.scale**2
    square = min((move - window.centre) ** 2, LARGEST_SURPRISE * variance)
    state.judged += 1.0
    size, surprise = fading(state.judged, STEP_START, STEP_END), square / variance - 1.0
    scale_gain = 1.0 / min(SCALE_START + state.judged, SCALE_MEMORY)
    for j in range(len(state.weights)):
        rise = surprise * (scale_gain + size * MIX_STEP * window.shares[j])
        state.weights[j] = clip(state.weights[j] * (1.0 + min(rise, 0.2)), 1e-3, 1e2)
    if state.judged == 1.0:
        state.quick_errors = state.slow_errors = variance
    state.quick_errors = toward(state.quick_errors, square, QUICK_ERRORS, OPEN + state.judged)
    state.slow_errors = toward(state.slow_errors, square, SLOW_ERRORS, OPEN + state.judged)
    learn_bounds(levels, window.wager, k, change.previous, move, BOUND_STEP * size)
    window.due = 0


@step
def _moving(state: Row, signal: Row) -> float:
    """Roughly the chance of any change within the horizon, given that changes come in bursts."""
    return float(min(5e-9 * state.nanoseconds / signal.next_gap, 1.0))


@step
def _weigh(state: Row, volatility: Row, change: Row, signal: Row, parts: Floats) -> float:
    """Fill in the parts of the variance, and give their weighted sum."""
    seconds = state.nanoseconds * 1e-9
    # The trend is the efficient price less its recent mean: a pre-averaged return.
    decay = math.exp(-signal.gap / (TREND_MEMORY * seconds))
    forget = 1.0 / (1.0 + signal.gap / (5.0 * seconds))
    state.mean_trend = forget * (state.mean_trend + state.trend**2 * (1.0 - decay * decay))
    state.trend_span = forget * (state.trend_span + signal.gap)
    state.trend = decay * state.trend + signal.increment
    if signal.count == 1:
        state.trend = state.mean_trend = state.trend_span = 0.0
    # A calm minute says less of a longer horizon.
    ceiling = seconds * signal.ceiling * max(seconds / QUICK, 1.0) + signal.typical**2
    middle = min(seconds * signal.realised[1], ceiling)
    usual = usual_rate(volatility, change.clock + state.nanoseconds // 2, 0.0) * signal.today
    moving = _moving(state, signal)
    values = (
        seconds * signal.realised[0],
        seconds * signal.modelled[0],
        middle,
        min(seconds * signal.modelled[2], ceiling),
        seconds * usual if usual > 0 else middle,
        moving * state.trend**2,
        min(seconds * state.mean_trend / max(state.trend_span, 1.0), ceiling),
        min(state.quick_errors, ceiling) if state.judged else middle,
        min(state.slow_errors, ceiling) if state.judged else middle,
        moving * signal.typical**2,
        signal.excess**2,
        signal.fresh * middle,
    )
    store(parts, values)
    return dot(state.weights, parts)


@step
def _describe(wager: Row, state: Row, signal: Row, centre: float) -> None:
    unit = 1.0 / wager.scale
    usual = min(math.sqrt(state.slow_errors) * unit, 3.0) if state.judged else 1.0
    for side, sign in ((UP, 1.0), (DOWN, -1.0)):
        features = (
            1.0,
            usual,
            within(sign * centre * unit, 4.0),
            min(signal.older[side] * unit, 4.0),
            within(signal.quote[side] * unit, 4.0),
            min(wager.tick * unit, 2.0),
        )
        store(wager.features[side], features)


@kernel
def forecast_horizons(
    states: Rows, levels: Rows, volatilities: Rows, changes: Rows, signals: Rows, out: Floats
) -> None:
    """Write each horizon's sigma and bounds into each row of `out`, after the next price's."""
    parts, spare = np.empty(_PART_COUNT), np.empty(1, _WINDOW)[0]
    width = 1 + 2 * levels.shape[2]
    for i in range(len(changes)):
        look_ahead(states, changes, i)
        look_ahead(levels, changes, i)
        look_ahead(volatilities, changes, i)
        change, signal = changes[i], signals[i]
        # Here and not in a pass of its own, or the pattern would hold the batch's later trades.
        follow_volatility(volatilities[change.slot], change, signal)
        for h in range(states.shape[1]):
            state, own, at = states[change.slot, h], levels[change.slot, h], (h + 1) * width
            for age in range(OPEN):
                k = (state.opened + age) % OPEN
                if state.windows[k].due != 0 and state.windows[k].due < change.clock:
                    _judge(state, own, k, change)
                if change.jump:  # a miss for the bounds, but no lesson about the variance
                    state.windows[k].centre += signal.move
            centre = RETURNING * _moving(state, signal) * (signal.offset - signal.excess)
            variance = _weigh(state, volatilities[change.slot], change, signal, parts)
            k, now = state.opened % OPEN, change.clock // (state.nanoseconds // (OPEN - 1))
            opening = now != state.slice and signal.count > FEWEST_CHANGES
            window = state.windows[k] if opening else spare
            wager = window.wager
            open_wager(wager, change, signal, math.sqrt(variance), False)
            _describe(wager, state, signal, centre)
            out[i, at] = math.sqrt(variance + centre**2)
            place_bounds(own, wager, change, signal, out[i], at + 1)
            if opening:
                keep_bounds(own, k, out[i], at + 1)
                window.due, window.centre = change.clock + state.nanoseconds, centre
                for j in range(len(parts)):
                    window.shares[j] = state.weights[j] * parts[j] / variance
                state.opened, state.slice = state.opened + 1, now
