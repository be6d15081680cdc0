"""Variance per second, free of bounce: recent, and usual for the time of day.

Each time scale is a COGARCH recursion on the calendar with no floor and φ = η, which makes it an
exponentially weighted sum. One is driven by the efficient price's increments, one by the models'
forecasts, and one by time itself, to turn the others into rates.
"""

import math

import numpy as np

from tickvol.kernels.arrays import Row
from tickvol.kernels.cogarch import jump, relax
from tickvol.kernels.jit import step
from tickvol.kernels.live.learning import blend, clip
from tickvol.kernels.live.signals import SCALES

QUICK, MIDDLE, SLOW = 60.0, 600.0, 10000.0  # memories, in seconds
LONGEST_STEP = 200.0  # of a gap counts towards forgetting, so the slow memory holds 50 changes
SHORTEST_SPAN = 1.0  # seconds that even a symbol's first instant is taken to last
FEWEST_CHANGES = 30.0  # that a memory must hold to count in full towards vol_annual
HEADROOM = 2.0  # times the quick memory that a slower one may be, if changes are plentiful
BINS = 48  # of a day, in UTC
BIN_NS = 86_400 * 10**9 // BINS
DAY_WEIGHT = 0.4  # of the newest day in a bin
FEWEST_SECONDS = 300.0  # that a bin's variance is spread over

VOLATILITY = np.dtype(
    [
        *((name, "f8", SCALES) for name in ("realised", "modelled", "span")),
        ("usual", "f8"),  # what the pattern expected of the slowest realised sum
        ("rate", "f8"),
        ("bin", "i8"),
        ("bin_sum", "f8"),
        ("bin_span", "f8"),
        ("pattern", "f4", BINS),  # volatility per √second; 0 where nothing has traded yet
    ]
)


@step
def usual_rate(state: Row, clock: int, otherwise: float) -> float:
    """The variance per second of earlier days at this time."""
    usual = np.float64(state.pattern[clock // BIN_NS % BINS])
    return float(usual * usual) if usual > 0 else otherwise


@step
def _learn_pattern(state: Row, clock: int, square: float, gap: float) -> None:
    if clock // BIN_NS != state.bin:
        if state.bin_sum > 0:
            rate = state.bin_sum / max(state.bin_span, FEWEST_SECONDS)
            usual = usual_rate(state, state.bin * BIN_NS, rate)
            state.pattern[state.bin % BINS] = math.sqrt(blend(usual, rate, DAY_WEIGHT))
        state.bin, state.bin_sum, state.bin_span = clock // BIN_NS, 0.0, 0.0
    state.bin_sum += square
    state.bin_span += gap


@step
def follow_volatility(state: Row, change: Row, signal: Row) -> None:
    decay = 0.0
    for k, memory in enumerate((QUICK, MIDDLE, SLOW)):
        decay = math.exp(-min(signal.gap, LONGEST_STEP) / memory)
        decay *= signal.count > 1  # a fresh start forgets all
        state.realised[k] = jump(relax(state.realised[k], decay, 0.0), signal.increment, 1.0, 0.0)
        state.modelled[k] = relax(state.modelled[k], decay, 0.0) + signal.variance
        state.span[k] = relax(state.span[k], decay, 0.0) + signal.gap
        per_second = 1.0 / max(state.span[k], SHORTEST_SPAN)
        signal.realised[k] = state.realised[k] * per_second
        signal.modelled[k] = state.modelled[k] * per_second * signal.lasting
    slowest = signal.realised[SCALES - 1]
    state.usual = decay * state.usual + signal.gap * usual_rate(state, change.clock, slowest)
    if signal.count > 1:
        _learn_pattern(state, change.clock, signal.increment**2 + signal.excess**2, signal.gap)
    today = state.realised[SCALES - 1] / state.usual if state.usual > 0 else 1.0
    signal.today = math.sqrt(clip(today, 0.01, 100.0))  # half of the excess, in logs, will last
    quick = QUICK / (QUICK + FEWEST_CHANGES * signal.next_gap)
    middle = MIDDLE / (MIDDLE + FEWEST_CHANGES * signal.next_gap)
    # A burst that is plainly over would otherwise rule the slower memories for an hour.
    signal.ceiling = HEADROOM * max(signal.modelled[0], signal.realised[0]) / quick**2
    rate = min(blend(signal.modelled[2], signal.modelled[1], middle), signal.ceiling)
    signal.rate = state.rate = blend(rate, signal.modelled[0], 0.6 * quick)
