"""What the three live models share: their clocks, and recursive quasi-maximum likelihood.

A learning model sees bounded innovations, and counts time in mean gaps, so its starting values suit
any instrument. A frozen one sees returns and gaps as printed, like the batch filter.
"""

from typing import Any, NamedTuple

import numpy as np

from tickvol.kernels.arrays import Row
from tickvol.kernels.jit import step
from tickvol.kernels.live.learning import blend, clip, within
from tickvol.kernels.live.pace import SHORTEST_GAP
from tickvol.kernels.live.signals import TRADES
from tickvol.kernels.quasi import BOUND

LEARNING_BOUND = 5.0  # standard deviations of an innovation that count
SHAPE_START, SHAPE_MEMORY = 300.0, 10000.0  # events that the start counts for, and that are kept
LEVEL_MEMORY = 4000.0
RANGE, HIGHEST_LEVEL = 30.0, 8.0  # in squares of the typical move
TRUSTED_MOVES = 20
LEAST_INFORMATION = 0.02  # or a parameter that hardly matters would wander off
LARGEST_STEP = 0.05

LEARNER = [
    ("count", "f8"),  # events learnt from, or that given parameters count for
    ("given", "i4"),  # it started from given parameters
    ("frozen", "i4"),  # and keeps them
    ("mean_gap", "f8"),
]


class Event(NamedTuple):
    gap: float  # in mean gaps, as is the next
    next_gap: float
    move: float
    bound: float  # in standard deviations
    shape_gain: float  # of the parameters that shape the response; 0 if it is not learning
    level_gain: float  # of the long-run variance


@step
def is_starting(state: Row, signal: Row) -> bool:
    """Whether the model has no level of its own yet, and takes it from the typical move."""
    return bool(signal.count < TRUSTED_MOVES and not state.given)


@step
def next_event(state: Row, clock: int, change: Row, signal: Row) -> Event:
    if state.frozen:
        return Event(change.gap / state.mean_gap, 1.0, signal.move, BOUND, 0.0, 0.0)
    if state.given and signal.count < TRUSTED_MOVES:  # too few to overrule what was given
        return Event(signal.gap / state.mean_gap, 1.0, signal.innovation, LEARNING_BOUND, 0.0, 0.0)
    state.count = state.count + 1.0 if state.given else signal.count
    shape_gain = 1.0 / min(SHAPE_START + state.count, SHAPE_MEMORY)
    level_gain = 1.0 / min(2.0 + state.count, LEVEL_MEMORY)
    if clock == TRADES:
        return Event(1.0, 1.0, signal.innovation, LEARNING_BOUND, shape_gain, level_gain)
    state.mean_gap = blend(state.mean_gap, signal.gap, 1.0 / min(state.count, SHAPE_MEMORY))
    rate = 1.0 / max(state.mean_gap, SHORTEST_GAP)
    gap, next_gap = rate * signal.gap, rate * signal.next_gap
    return Event(gap, next_gap, signal.innovation, LEARNING_BOUND, shape_gain, level_gain)


@step
def scoring(information: Row, j: int, slope: float, surprise: float, gain: float) -> float:
    """One parameter's step, from ∂ log variance and u² − 1: the score over its information."""
    slope = within(slope, 100.0)
    information[j] = blend(information[j], slope * slope, 0.002)
    return within(gain * surprise * slope / (information[j] + LEAST_INFORMATION), LARGEST_STEP)


@step
def plausible(variance: float, signal: Row) -> float:
    """A variance, kept near the recent moves' so that no bad start or old regime lingers."""
    square = signal.typical * signal.typical
    return clip(variance, square / RANGE, square * RANGE)


@step
def plausible_level(variance: float, signal: Row) -> float:
    """Likewise for a long-run variance, which is slow to learn that it is too high."""
    return min(plausible(variance, signal), HIGHEST_LEVEL * signal.typical * signal.typical)


def learner_dtype(*fields: str | tuple[Any, ...]) -> np.dtype[np.void]:
    return np.dtype([*LEARNER, *((f, "f8") if isinstance(f, str) else f for f in fields)])
