"""Plain native trades, straight from their bytes into columns.

The scanner never rejects. It reads a flat JSON object without escapes, and leaves anything else
to the general decoder, with which it must agree. A zero byte follows each message and no token
takes one, so no scan runs into the next message. Each step returns where its token ended, or
`_NO` where it declines.
"""

import math

import numpy as np

from tickvol.kernels.arrays import Bytes, Floats, Ints, Rows
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.text.decimals import nearest_double
from tickvol.kernels.text.words import SCATTER, U, Word, high_product, load

PADDING = 32  # zero bytes after the last message, since text is read eight bytes at a time
DECLINED, NEW_SYMBOL = -1, -2  # in place of a symbol's code
MISCOUNTED = -1

# A hash table from a symbol's bytes to its code. A slot is free while its first word is 0.
SLOT = np.dtype([("first", "u8"), ("second", "u8"), ("third", "u8"), ("code", "i8")])
_LONGEST_SYMBOL = 24
_PROBES = 16

_NO = -1
_QUOTE, _BACKSLASH, _COLON, _COMMA, _OPEN, _CLOSE, _MINUS, _PLUS, _POINT, _ZERO = b'"\\:,{}-+.0'
_SPACE, _TAB, _NEWLINE, _RETURN, _E = b" \t\n\re"


def _packed(*names: str) -> list[Word]:
    """Each name's first eight bytes as one word."""
    return [U(int.from_bytes(name.encode()[:8], "little")) for name in names]


_SYMBOL, _TIME, _ID = _packed("symbol", "ts_ns", "trade_id")
_PRICE, _SIZE, _BID, _ASK = _packed("price", "size", "bid", "ask")
_MARKS = tuple(_packed("excluded", "condition", "correction"))
VENUES = ("venue", "exchange", "exch", "ex")
_VENUES = tuple(_packed(*VENUES))
_NULL, _TRUE, _FALSE = _packed("null", "true", "false")


@step
def _word(text: Bytes, at: int, length: int) -> Word:
    """The first `length` bytes from `at`, eight at most."""
    if length <= 0:
        return U(0)
    return load(text, at) & U(2**64 - 1) >> U(64 - 8 * min(length, 8))


@step
def _blank(text: Bytes, at: int) -> int:
    byte = text[U(at)]
    while byte <= _SPACE and byte in (_SPACE, _NEWLINE, _TAB, _RETURN):
        at += 1
        byte = text[U(at)]
    return at


@step
def _string(text: Bytes, at: int) -> int:
    """ASCII between quotes."""
    if text[U(at)] != _QUOTE:
        return _NO
    while True:
        at += 1
        byte = text[U(at)]
        if byte == _QUOTE:
            return at + 1
        if byte < _SPACE or byte > 127 or byte == _BACKSLASH:
            return _NO


@step
def _digits(text: Bytes, at: int, total: Word) -> tuple[int, Word]:
    """Append a run of digits to `total`, modulo 2^64."""
    while True:
        digit = U(text[U(at)]) - U(_ZERO)
        if digit > U(9):
            return at, total
        at, total = at + 1, total * U(10) + digit


@step
def _number(text: Bytes, start: int) -> tuple[int, Word, int, bool]:
    """An unsigned number as its end, its digits, its power of ten, and whether it is an integer."""
    at, digits = _digits(text, start, U(0))
    whole_end, count, power = at, at - start, 0
    leading_zero = text[U(start)] == _ZERO
    valid = count == 1 or (count > 1 and not leading_zero)
    if text[U(at)] == _POINT:
        at, digits = _digits(text, at + 1, digits)
        power = whole_end + 1 - at
        valid &= power < 0
        count -= power + leading_zero
    if text[U(at)] | 32 == _E:
        sign = text[U(at + 1)]
        first = at + 1 + (sign in (_MINUS, _PLUS))
        at, exponent = _digits(text, first, U(0))
        valid &= 0 < at - first <= 3
        power += int(-np.int64(exponent) if sign == _MINUS else np.int64(exponent))
    return (at if valid and count <= 19 else _NO), digits, power, at == whole_end


@step
def _other(text: Bytes, at: int) -> int:
    """A string, true, false or null."""
    if _word(text, at, 4) == _NULL or _word(text, at, 4) == _TRUE:
        return at + 4
    return at + 5 if _word(text, at, 5) == _FALSE else _string(text, at)


@step
def _find(text: Bytes, start: int, length: int, slots: Rows) -> int:
    """The slot that holds this symbol, or else a free one, or else `_NO`."""
    first, second = _word(text, start, length), _word(text, start + 8, length - 8)
    third = _word(text, start + 16, length - 16)
    mixed = (first ^ second * U(0xC2B2AE3D27D4EB4F) ^ third * U(31)) * SCATTER
    home = int(np.int64(high_product((mixed ^ mixed >> U(32)) * SCATTER, U(len(slots)))))
    for index in range(home, min(home + _PROBES, len(slots))):
        slot = slots[index]
        if slot.first == U(0) or (slot.first, slot.second, slot.third) == (first, second, third):
            return index
    return _NO


@step
def _venue(text: Bytes, at: int) -> tuple[int, int, int]:
    """A string, a whole number or null: where it ends, and where its name starts and ends."""
    if text[U(at)] == _QUOTE:
        end = _string(text, at)
        return end, at + 1, end - 1
    if _word(text, at, 4) == _NULL:
        return at + 4, at, at
    end, _, _, integer = _number(text, at)
    return (end if integer else _NO), at, end


@kernel
def venue_offset(text: Bytes, start: int, end: int) -> Word:
    """What a venue's name adds to its trade ids: a hash, short enough that rising ids rise."""
    mixed = U(0)
    for at in range(start, end):
        mixed = (mixed ^ mixed >> U(32) ^ U(text[at])) * SCATTER
    return mixed >> U(12)


@kernel
def scan_trades(
    text: Bytes,
    longest: int,  # bytes in a message
    slots: Rows,
    code: Ints,
    spans: Ints,  # (messages, 2): the start and length of each new symbol in `text`
    ts_ns: Ints,
    numbers: Floats,  # (4, messages): price, size, bid and ask
    trade_id: Rows,
) -> int:
    """Fill the columns, and count the messages whose code is `DECLINED` or `NEW_SYMBOL`.

    Gives `MISCOUNTED` if some message holds a zero byte of its own.
    """
    unfinished, end = 0, -1
    for row in range(len(code)):
        begin = end + 1
        at = _blank(text, begin)
        price = size = bid = ask = math.nan
        time, identity, symbol, symbol_length = -1, U(0), 0, 0
        venue_key, venue, venue_end = U(0), 0, 0
        separator, complete = _OPEN, False
        while text[U(at)] == separator:
            separator = _COMMA
            start = _blank(text, at + 1)
            at = _string(text, start)
            if at == _NO:
                break
            key = _word(text, start + 1, at - start - 2)
            long_key = at - start > 10
            if key in _MARKS or (key == _ID and long_key):
                break
            at = _blank(text, at)
            if text[U(at)] != _COLON:
                break
            start = _blank(text, at + 1)
            if key == _SYMBOL:
                at = _string(text, start)
                symbol, symbol_length = start + 1, at - start - 2
            elif key in _VENUES and not long_key and venue_key in (U(0), key):
                venue_key, (at, venue, venue_end) = key, _venue(text, start)
            elif key in (_TIME, _ID):
                at, digits, _, integer = _number(text, start)
                if not integer or digits >= U(2**63):
                    break
                if key == _TIME:
                    time = int(np.int64(digits))
                else:
                    identity = digits + U(1)
            else:
                wanted, value = key in (_PRICE, _SIZE, _BID, _ASK), math.nan
                negative = text[U(start)] == _MINUS
                at, digits, power, _ = _number(text, start + negative)
                if at != _NO and wanted:
                    value = nearest_double(digits, power) * (-1.0 if negative else 1.0)
                    if math.isnan(value) or (negative and value == 0):
                        break
                elif at == _NO and (not wanted or _word(text, start, 4) == _NULL):
                    at = _other(text, start)
                price = value if key == _PRICE else price
                size = value if key == _SIZE else size
                bid = value if key == _BID else bid
                ask = value if key == _ASK else ask
            if at == _NO:
                break
            at = _blank(text, at)
            if text[U(at)] == _CLOSE:
                end = _blank(text, at + 1)
                complete = text[U(end)] == 0
                break
        end = max(begin, end)
        while text[U(end)]:
            end += 1

        code[row] = DECLINED
        if (
            complete
            and end - begin <= longest
            and time >= 0
            and not math.isnan(price)
            and 0 < symbol_length <= _LONGEST_SYMBOL
        ):
            if identity:
                identity += venue_offset(text, venue, venue_end)
            ts_ns[row], trade_id[row] = time, identity
            numbers[0, row], numbers[1, row] = price, size
            numbers[2, row], numbers[3, row] = bid, ask
            index = _find(text, symbol, symbol_length, slots)
            if index != _NO and slots[index].first != U(0):
                code[row] = slots[index].code
            else:
                code[row], spans[row, 0], spans[row, 1] = NEW_SYMBOL, symbol, symbol_length
        unfinished += code[row] < 0
    return unfinished if end + 1 + PADDING == len(text) else MISCOUNTED


@kernel
def remember_symbols(text: Bytes, spans: Ints, code: Ints, slots: Rows) -> None:
    for row in range(len(code)):
        start, length = spans[row, 0], spans[row, 1]
        index = _find(text, start, length, slots)
        if index != _NO and code[row] >= 0:
            slot = slots[index]
            slot.first, slot.second = _word(text, start, length), _word(text, start + 8, length - 8)
            slot.third, slot.code = _word(text, start + 16, length - 16), code[row]
