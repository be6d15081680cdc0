"""The forecast of the next different price."""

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
from tickvol.kernels.live.learning import clip, fading, store, toward, within
from tickvol.kernels.live.prefetch import look_ahead
from tickvol.kernels.live.signals import DOWN, UP

STEP = 0.35
STEP_START, STEP_END = 500.0, 20000.0
TYPICAL_SHARE = 0.3  # of the typical move's square in the scale, which keeps it off zero
EXCESS_SHARE = 0.5  # the chance that an outlier is taken back
SLOW_WEIGHT = 0.003
REACH = 20.0  # the bound on a distance, in scales

# Each feature, with where its weight starts: a part for any level, and a part per unit of the
# level's quantile.
START = {
    "one": (0.0, 0.65),
    "ecogarch": (0.0, 0.0),
    "cogarch": (0.0, 0.0),
    "carma": (0.0, 0.0),
    "slow_scale": (0.0, 0.05),
    "fresh": (0.0, 0.1),
    "mean": (0.3, 0.0),
    "mean_size": (0.0, -0.15),
    "recent_extreme": (0.2, 0.0),
    "older_extreme": (0.0, 0.1),
    "quote": (0.15, 0.0),
    "way_back": (0.3, 0.0),
    "side": (0.0, 0.0),
    "flow": (0.0, 0.0),
    "burst": (0.0, 0.0),
    "side_in_burst": (0.0, 0.0),
    "side_after_wait": (0.15, 0.0),
    "lone": (0.0, 0.0),
    "side_if_lone": (0.1, 0.0),
    "way_on": (0.0, 0.0),
}
NEXT = np.dtype([("wager", wager_dtype(len(START))), ("slow_scale", "f8"), ("sigma", "f8")])
NEXT_LEVEL = level_dtype(len(START), 1)


@step
def _describe(state: Row, change: Row, signal: Row) -> None:
    unit, models = 1.0 / state.wager.scale, signal.by_model
    mixture = 1.0 / signal.square
    waited, lone = signal.gap / (signal.gap + signal.next_gap), 1.0 / change.repeats
    for side, sign in ((UP, 1.0), (DOWN, -1.0)):
        along = sign * signal.side
        features = (
            1.0,
            math.sqrt(min(models[0] * mixture, 4.0)) - 1.0,
            math.sqrt(min(models[1] * mixture, 4.0)) - 1.0,
            math.sqrt(min(models[2] * mixture, 4.0)) - 1.0,
            min(state.slow_scale * unit, 4.0),
            signal.fresh,
            within(sign * signal.mean * unit, 4.0),
            min(abs(signal.mean) * unit, 4.0),
            min(signal.recent[side] * unit, REACH),
            min(signal.older[side] * unit, REACH) * 0.5,
            clip(signal.quote[side] * unit, 0.0, REACH),
            clip(-sign * signal.excess * unit, 0.0, REACH),
            along,
            2.0 * sign * signal.flow,
            signal.burst,
            along * signal.burst,
            along * waited,
            lone,
            along * lone,
            clip(sign * signal.excess * unit, 0.0, REACH),
        )
        store(state.wager.features[side], features)


@kernel
def forecast_next(states: Rows, levels: Rows, changes: Rows, signals: Rows, out: Floats) -> None:
    """Write sigma, then each level's bounds, at the start of each row of `out`."""
    for i in range(len(changes)):
        look_ahead(states, changes, i)
        look_ahead(levels, changes, i)
        change, signal = changes[i], signals[i]
        state, own = states[change.slot], levels[change.slot]
        if signal.count > 1 and not signal.paused:
            size = STEP * fading(signal.count, STEP_START, STEP_END)
            learn_bounds(own, state.wager, 0, change.price, signal.move, size)
        scale = math.sqrt(signal.variance + TYPICAL_SHARE * signal.typical**2)
        state.slow_scale = toward(state.slow_scale, scale, SLOW_WEIGHT, signal.count)
        open_wager(state.wager, change, signal, scale, True)
        _describe(state, change, signal)
        out[i, 0] = state.sigma = math.sqrt(signal.square + EXCESS_SHARE * signal.excess**2)
        place_bounds(own, state.wager, change, signal, out[i], 1)
        keep_bounds(own, 0, out[i], 1)
