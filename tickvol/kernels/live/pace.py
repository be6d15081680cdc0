"""How fast prices change: pauses, bursts, and the forecast of the next gap."""

import numpy as np

from tickvol.kernels.arrays import Rows
from tickvol.kernels.jit import kernel
from tickvol.kernels.live.learning import toward
from tickvol.kernels.live.prefetch import look_ahead

PAUSE_GAPS = 20.0  # a gap is a pause beyond this many mean gaps,
SHORTEST_PAUSE = 120.0  # and this many seconds
PAUSE_SHARE = 0.1  # of that limit, which is how long a pause counts for
SHORTEST_GAP = 1e-4  # the least that a mean gap is taken to be
FAST, SLOW = 0.1, 0.01  # weights of a new gap in the two means
BURST_GAPS = 0.01  # a change this many mean gaps after the last is half a burst
FRESH_FADE = 0.97
SETTLING = 8  # changes before any stage keeps a memory, so that a bad first print leaves none
WARM_CHANGES, WARM_SECONDS = 200, 60  # both, before a forecast is trusted,
PLENTY_OF_CHANGES = 1000  # or this alone

PACE = np.dtype([(name, "f8") for name in ("count", "seconds", "fast", "slow", "fresh", "ready")])


@kernel
def keep_pace(states: Rows, changes: Rows, signals: Rows) -> None:
    """The next gap is forecast by an ACD(1,1) recursion whose long-run mean is itself local."""
    for i in range(len(changes)):
        look_ahead(states, changes, i)
        state, signal = states[changes[i].slot], signals[i]
        longest = max(SHORTEST_PAUSE, PAUSE_GAPS * max(state.fast, state.slow))
        gap = min(changes[i].gap, longest)
        signal.paused = changes[i].gap > longest
        signal.gap = PAUSE_SHARE * gap if signal.paused else gap
        state.count += 1.0
        state.seconds += gap
        needed = WARM_CHANGES if state.seconds >= WARM_SECONDS else PLENTY_OF_CHANGES
        signal.ready = state.ready = state.count >= needed
        state.fast = toward(state.fast, gap, FAST, state.count)
        state.slow = toward(state.slow, gap, SLOW, state.count)
        state.fresh = max(
            FRESH_FADE * state.fresh - 1e-6, 1.0 - longest / max(changes[i].gap, longest)
        )
        signal.count, signal.fresh = max(state.count - SETTLING, 1.0), state.fresh
        signal.next_gap = max(0.5 * (state.fast + state.slow), SHORTEST_GAP)
        signal.burst = 1.0 / (1.0 + gap / (BURST_GAPS * max(state.slow, SHORTEST_GAP)))
