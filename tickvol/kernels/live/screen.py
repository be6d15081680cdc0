"""The dirty-trade rules: which trades count, and what time it is for each symbol."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tickvol.kernels.arrays import Bools, Bytes, Floats, Ints, Row, Rows
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.outcomes import FIRST_SKIP, Mark, Note, Outcome

NO_ROOM, NO_PRICE = -1, -2  # in place of a slot
REMEMBERED_IDS = 46
LONGEST_LATE_RUN = 256  # after so many late trades in a row, it is the clock that is wrong
LEAP_IN_DOUBT = 32  # trades
FAR_FUTURE_NS = 400 * 86_400 * 10**9
STRAY_MOVES = 20.0  # a stray print is this many typical moves away,
STRAY_RETURN = 0.002  # and at least this far as a fraction of the price
FEWEST_MOVES = 8  # before which no move is typical
LARGEST_PRICE = 1e30  # with its inverse, keeps every product of prices and variances finite
_END_OF_TIME = 2**62 - 1  # differences of times within ± this cannot overflow

SCREEN = np.dtype(
    [
        ("trades", "i8"),  # well-formed trades so far: the next `seq`
        ("accepted", "i8"),
        ("absolute", "i8"),  # returns are price differences
        ("price", "f8"),
        ("clock", "i8"),  # the newest time that is believed
        ("changed_at", "i8"),
        ("repeats", "i8"),  # trades at the current price
        ("leapt_from", "i8"),  # the clock before it last moved by more than the lateness
        ("since_leap", "i8"),
        ("late_run", "i8"),
        ("future_run", "i8"),
        ("moves", "i8"),
        ("typical_move", "f8"),
        ("typical_gap", "f8"),
        ("held", "f8"),  # the move of a stray print that the next trade may confirm, else 0
        ("jumped_from", "f8"),  # a prompt return to this price needs no confirmation
        ("jumped_at", "i8"),
        ("ids_seen", "i8"),
        ("rising", "i8"),  # ids in a row above the one before, and the first of them
        ("rose_from", "u8"),
        ("ids", "u8", REMEMBERED_IDS),
    ]
)

# A price change. The screen fills it in, and every later stage reads it.
CHANGE = np.dtype(
    [
        ("trade", "i8"),
        ("slot", "i8"),
        ("seq", "i8"),
        ("clock", "i8"),
        ("absolute", "i8"),
        ("jump", "i8"),  # it confirms a move that was first taken for a stray print
        ("gap", "f8"),  # seconds since the previous price change
        ("repeats", "f8"),  # trades at the previous price
        ("previous", "f8"),
        ("price", "f8"),
        ("size", "f8"),
        ("bid", "f8"),  # both NaN unless both are usable
        ("ask", "f8"),
    ]
)


class TradeColumns(NamedTuple):
    slot: Ints  # each trade's row of state, or why it has none
    ts_ns: Ints
    price: Floats
    size: Floats
    bid: Floats
    ask: Floats
    trade_id: NDArray[np.uint64]
    mark: Bytes


@step
def _is_price(price: float, absolute: int) -> bool:
    return abs(price) <= LARGEST_PRICE if absolute else 1 / LARGEST_PRICE <= price <= LARGEST_PRICE


@kernel
def check_prices(prices: Floats, absolute: Bools, usable: Bools) -> None:
    for i in range(len(prices)):
        usable[i] = _is_price(prices[i], absolute[i])


@step
def _is_repeat(state: Row, trade_id: int, time: int) -> bool:
    """Whether the id has been seen; if not, it is remembered."""
    at = state.ids_seen % REMEMBERED_IDS
    # Where ids have long been rising, one from earlier in that run was seen though it is forgotten.
    seen = state.rising >= REMEMBERED_IDS and state.rose_from <= trade_id < state.ids[at]
    seen = seen and time <= state.clock
    for i in range(REMEMBERED_IDS):
        seen |= state.ids[i] == trade_id
    if not seen:
        if state.ids_seen == 0 or trade_id < state.ids[at - 1]:
            state.rising, state.rose_from = 0, trade_id
        state.ids[at] = trade_id
        state.ids_seen += 1
        state.rising += 1
    return bool(seen)


@step
def _advance_clock(state: Row, time: int, lateness_ns: int) -> Outcome:
    """Move the clock to a trade's time, or say why not. No wrong stamp can freeze a symbol."""
    if state.accepted == 0:
        state.clock = state.changed_at = time
        state.leapt_from = -_END_OF_TIME
    ahead = time - state.clock
    if ahead > FAR_FUTURE_NS and state.future_run == 0:
        state.future_run = 1  # believed only if the next trade is there too
        return Outcome.FUTURE
    state.future_run = 0
    if ahead < -lateness_ns:
        state.late_run += 1
        outvoted = state.late_run >= state.since_leap and time - state.leapt_from >= -lateness_ns
        if not outvoted and state.late_run < LONGEST_LATE_RUN:
            return Outcome.LATE
        state.clock = state.leapt_from = time
        state.changed_at = min(state.changed_at, time)
    elif ahead > lateness_ns:
        # A recent leap that dwarfs this one is still the one in doubt.
        recent = state.since_leap < min(state.accepted, LEAP_IN_DOUBT)
        if not (recent and ahead < (state.clock - state.leapt_from) // 100):
            state.leapt_from, state.since_leap = state.clock, 0
    state.clock = max(state.clock, time)
    state.since_leap += 1
    state.late_run = 0
    return Outcome.UNCHANGED


@step
def _is_stray(state: Row, price: float) -> bool:
    """Whether a new price is too far off to believe until a second trade confirms it."""
    move = price - state.price
    if not state.absolute:
        move /= min(price, state.price)
    gap = (state.clock - state.changed_at) / 1e9
    usual = state.typical_move * math.sqrt(1.0 + gap / (state.typical_gap + 1e-3))
    limit = max(STRAY_MOVES * usual, 0.0 if state.absolute else STRAY_RETURN)
    if state.moves >= FEWEST_MOVES and abs(move) > limit:
        going_back = abs(price - state.jumped_from) < 0.25 * abs(price - state.price)
        if move * state.held <= 0 and not (
            going_back and state.moves < state.jumped_at + FEWEST_MOVES
        ):
            state.held = move
            return True
        state.held, state.jumped_from, state.jumped_at = move, state.price, state.moves
    else:
        state.held = 0.0
    if state.moves > 0:
        move = min(abs(move), STRAY_MOVES * state.typical_move)
        gap = min(gap, 1.0 + STRAY_MOVES * state.typical_gap)
    state.moves += 1
    weight = max(1.0 / state.moves, 0.05)
    state.typical_move += weight * (abs(move) - state.typical_move)
    state.typical_gap += weight * (gap - state.typical_gap)
    return False


@step
def _admit(
    state: Row, trades: TradeColumns, i: int, lateness_ns: int, skip_zero_size: bool
) -> Outcome:
    """FORECAST or UNCHANGED if the trade is accepted, else the rule that stops it."""
    if not _is_price(trades.price[i], state.absolute):
        return Outcome.BAD_PRICE
    state.trades += 1
    if trades.mark[i] == Mark.CORRECTED.value:
        return Outcome.CORRECTED
    if trades.mark[i] == Mark.EXCLUDED.value:
        return Outcome.EXCLUDED_CONDITION
    if skip_zero_size and trades.size[i] == 0:
        return Outcome.ZERO_SIZE
    time = max(-_END_OF_TIME, min(trades.ts_ns[i], _END_OF_TIME))
    if trades.trade_id[i] != 0 and _is_repeat(state, trades.trade_id[i], time):
        return Outcome.DUPLICATE
    outcome = _advance_clock(state, time, lateness_ns)
    moved = outcome == Outcome.UNCHANGED and state.accepted > 0 and trades.price[i] != state.price
    if moved:
        return Outcome.STRAY_PRINT if _is_stray(state, trades.price[i]) else Outcome.FORECAST
    return outcome


@kernel
def screen(
    states: Rows,
    trades: TradeColumns,
    lateness_ns: int,
    skip_zero_size: bool,
    outcomes: Bytes,
    notes: Bytes,
    changes: Rows,
) -> int:
    """Give each trade its outcome and notes, list the price changes, and return their number."""
    count = 0
    for i in range(len(trades.slot)):
        notes[i] = 0
        if trades.slot[i] < 0:
            full = trades.slot[i] == NO_ROOM
            outcomes[i] = Outcome.TOO_MANY_SYMBOLS.value if full else Outcome.BAD_PRICE.value
            continue
        state = states[trades.slot[i]]
        outcome = _admit(state, trades, i, lateness_ns, skip_zero_size)
        outcomes[i] = outcome.value
        if outcome.value >= FIRST_SKIP.value:
            continue
        price, size, bid, ask = trades.price[i], trades.size[i], trades.bid[i], trades.ask[i]
        notes[i] = (
            Note.CROSSED_QUOTES.value * (bid > ask)
            + Note.ZERO_SIZE.value * (size == 0)
            + Note.OUT_OF_ORDER.value * (trades.ts_ns[i] < state.clock)
        )
        if outcome == Outcome.FORECAST:
            quoted = (
                bid <= ask and _is_price(bid, state.absolute) and _is_price(ask, state.absolute)
            )
            change = changes[count]
            change.trade, change.slot, change.seq = i, trades.slot[i], state.trades - 1
            change.clock, change.absolute, change.jump = (
                state.clock,
                state.absolute,
                state.held != 0,
            )
            change.gap, change.repeats = (state.clock - state.changed_at) / 1e9, state.repeats
            change.previous, change.price = state.price, price
            change.size = size if 0 <= size < math.inf else math.nan
            change.bid, change.ask = (bid, ask) if quoted else (math.nan, math.nan)
            state.changed_at, state.repeats = state.clock, 0
            count += 1
        state.price, state.held = price, 0.0
        state.accepted += 1
        state.repeats += 1
    return count
