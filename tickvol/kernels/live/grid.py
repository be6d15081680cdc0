"""The price grid: learning the tick size, and placing a bound on it.

The tick in force faces one challenger at a time in a sequential likelihood-ratio test. A price on
both grids favours the coarser by the log of their ratio; a price on only one favours that one.
"""

import math

import numpy as np

from tickvol.kernels.arrays import Row, Rows
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.live.learning import toward
from tickvol.kernels.live.prefetch import look_ahead

OFF_GRID = 3.0  # evidence from a price that lies on one of the two grids only
WINS, LOSES = 15.0, -3.0
LONGEST_TRIAL = 64.0
FEWEST_HITS = 0.6  # the share of prices on the grid below which it is ignored
DIGITS = 7  # of a tick; enough for 1/256 and for decimals
FINEST = 1e-9  # as a share of the price

_TICK = np.dtype([("units", "f8"), ("per", "f8")])  # units / per, so that multiples are exact
GRID = np.dtype(
    [("tick", _TICK), ("rival", _TICK), ("evidence", "f8"), ("trial", "f8"), ("hits", "f8")]
)


@step
def _remainder(price: float, tick: Row) -> float:
    """The distance to the nearest multiple, in ticks."""
    ticks = price * tick.per / tick.units
    return float(abs(ticks - np.rint(ticks)))


@step
def _lies_on(price: float, tick: Row) -> bool:
    return bool(0 < tick.units < 2.0 * abs(price) * tick.per and _remainder(price, tick) < 1e-5)


@step
def _propose(tick: Row, size: float) -> None:
    tick.per = 1.0
    while size * tick.per < 10.0 ** (DIGITS - 1) and tick.per < 1e22:
        tick.per *= 10.0
    tick.units = np.rint(size * tick.per)
    while tick.per > 1.0 and tick.units % 10.0 == 0.0:
        tick.units, tick.per = tick.units / 10.0, tick.per / 10.0


@kernel
def learn_grid(states: Rows, changes: Rows, signals: Rows) -> None:
    for i in range(len(changes)):
        look_ahead(states, changes, i)
        state, signal, price = states[changes[i].slot], signals[i], changes[i].price
        tick, rival = state.tick, state.rival
        on_tick, on_rival = _lies_on(price, tick), _lies_on(price, rival)
        state.hits = toward(state.hits, on_tick, 0.03, signal.count)
        if on_tick and on_rival:
            state.evidence += math.log(rival.units * tick.per / (tick.units * rival.per))
        else:
            state.evidence += OFF_GRID * (on_rival - on_tick)
        state.trial += 1.0
        won = state.evidence > WINS
        if won:
            tick.units, tick.per, state.hits = rival.units, rival.per, 1.0
        if won or rival.units == 0 or state.evidence <= LOSES or state.trial > LONGEST_TRIAL:
            # The next rival is this move or, in turn, a step of Euclid's algorithm.
            size, held = abs(price - changes[i].previous), tick.units / max(tick.per, 1.0)
            if held > 0 and not (on_tick or won) and signal.count % 2 == 0:
                size = held * _remainder(price, tick)
            rival.units = state.evidence = state.trial = 0.0
            if size > FINEST * abs(price) and abs(size - held) > 1e-5 * held:
                _propose(rival, size)
        signal.units, signal.per = tick.units * (state.hits > FEWEST_HITS), max(tick.per, 1.0)
