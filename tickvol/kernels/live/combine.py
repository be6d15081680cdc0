"""The mixture of the models' variances, weighted by exponentiated gradient on QLIKE."""

import numpy as np

from tickvol.kernels.arrays import Rows
from tickvol.kernels.jit import kernel
from tickvol.kernels.live.learner import plausible
from tickvol.kernels.live.learning import clip, within
from tickvol.kernels.live.prefetch import look_ahead
from tickvol.kernels.live.signals import CALENDAR, CLOCKS, MODELS

STEP = 0.01
SHARE = 0.0005  # of the weight is spread evenly at each change, so that no model is written off
LARGEST_SURPRISE = 16.0
SCALE_WEIGHT = 0.001
LARGEST_SHORTFALL = 100.0

COMBINE = np.dtype(
    [
        ("weights", "f4", (MODELS, CLOCKS)),
        ("forecasts", "f4", (MODELS, CLOCKS)),  # the last, each over their mixture
        ("variance", "f8"),
        ("square", "f8"),
        ("scale", "f8"),  # puts back what bounding the innovations took from the variance
        ("frozen", "i8", MODELS),
    ]
)


@kernel
def combine(states: Rows, changes: Rows, signals: Rows) -> None:
    for i in range(len(changes)):
        look_ahead(states, changes, i)
        state, signal = states[changes[i].slot], signals[i]
        weights, forecasts = state.weights, state.forecasts
        square = signal.innovation**2 / state.variance if state.variance > 0 else 1.0
        if state.square > 0 and not signal.paused:
            shortfall = min(signal.move**2 / state.square, LARGEST_SHORTFALL)
            state.scale = clip(state.scale * (1.0 + SCALE_WEIGHT * (shortfall - 1.0)), 0.5, 3.0)
        known = signal.mean**2
        surprise, total = min(square, LARGEST_SURPRISE) - 1.0, 0.0
        for m in range(MODELS):
            for c in range(CLOCKS):
                weights[m, c] *= 1.0 + within(STEP * surprise * (forecasts[m, c] - 1.0), 0.5)
                total += weights[m, c]
        variance, keep, scale = 0.0, (1.0 - SHARE) / total, state.scale
        for m in range(MODELS):
            own = weight = 0.0
            for c in range(CLOCKS):
                weights[m, c] = keep * weights[m, c] + SHARE / (MODELS * CLOCKS)
                own += weights[m, c] * plausible(signal.variances[m, c], signal)
                weight += weights[m, c]
            variance += own
            learnt = scale * own / weight + known
            signal.by_model[m] = signal.variances[m, CALENDAR] if state.frozen[m] else learnt
        for m in range(MODELS):
            for c in range(CLOCKS):
                forecasts[m, c] = plausible(signal.variances[m, c], signal) / variance
        state.variance, signal.variance = variance, variance
        signal.square = scale * variance + known
        state.square = signal.square if signal.excess == 0 and signal.count > 1 else 0.0
