"""Takes out the noise that a few features of the last trades cannot, as where bounce dwarfs news.

Smooth the price twice with gain α: the gap between the two smooths is a pre-averaged return. Its
mean square measures the lasting variance per change, with noise cut by α². The span 1/α grows
until noise hardly counts. The lasting share κ of the increments' variance then gives the gain of
the local-level Kalman filter, whose increments are the efficient price's.
"""

import math

import numpy as np

from tickvol.kernels.arrays import Rows
from tickvol.kernels.jit import kernel
from tickvol.kernels.live.learning import blend
from tickvol.kernels.live.prefetch import look_ahead
from tickvol.kernels.live.price import SMALLEST_MOVE

SPAN = 3.0  # changes, if all variance is lasting
LONGEST_SPAN = 300.0
MEMORY = 400.0  # spans
EARLY_FORGETTING = 2.0
DOUBT = 10.0  # changes for which the increments are taken to be free of noise

NOISE = np.dtype(
    [
        ("first", "f8"),  # the price less its first smooth, and that less the second
        ("second", "f8"),
        ("filtered", "f8"),  # the price less the Kalman filter's
        ("moves", "f8"),  # mean squares per change
        ("raw", "f8"),
        ("lasting", "f8"),
        ("modelled", "f8"),
    ]
)


@kernel
def remove_noise(states: Rows, changes: Rows, signals: Rows) -> None:
    for i in range(len(changes)):
        look_ahead(states, changes, i)
        state, signal = states[changes[i].slot], signals[i]
        increment, square = signal.increment, signal.increment**2 + SMALLEST_MOVE**2
        if signal.count == 1:
            state.first = state.second = state.filtered = 0.0
        noisiness = state.moves / state.lasting if state.lasting > 0 else 1.0
        span = min(SPAN * math.sqrt(max(noisiness, 1.0)), LONGEST_SPAN, SPAN + 0.1 * signal.count)
        gain, keep = 1.0 / span, 1.0 - 1.0 / span
        state.first += increment
        state.second = keep * (state.second + gain * state.first)
        state.first *= keep

        # A random walk's unit step adds Σ (α·k·(1 − α)ᵏ)² to the gap's mean square, and noise of
        # variance ω² adds what a walk of variance ω²·α² would.
        per_step = (gain * keep) ** 2 * (1.0 + keep**2) / (1.0 - keep**2) ** 3
        leak = 0.5 * gain * gain / keep
        lasting = (state.second**2 / per_step - leak * square) / (1.0 - leak)
        weight = max(EARLY_FORGETTING / (signal.count + EARLY_FORGETTING - 1.0), gain / MEMORY)
        state.moves = blend(state.moves, signal.typical**2, weight)
        state.modelled = blend(state.modelled, signal.variance, weight)
        state.raw = blend(state.raw, square, weight)
        state.lasting = max(blend(state.lasting, lasting, weight), 1e-4 * state.raw)
        lasting = blend(state.lasting, state.raw, (DOUBT / (DOUBT + signal.count)) ** 2)

        share = min(lasting / state.raw, 1.0)
        state.filtered += increment
        signal.increment = state.filtered * 2.0 * share / (share + math.sqrt(share * (2.0 - share)))
        state.filtered -= signal.increment
        signal.offset -= state.filtered
        signal.lasting = lasting / state.modelled
