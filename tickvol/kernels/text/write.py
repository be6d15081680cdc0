"""Forecast records as JSON, byte for byte as msgspec would write them.

Each step writes at `out[at]` and returns where it ended. Text is moved eight bytes at a time, so
a step may scribble past its end, and every buffer has `PADDING` spare bytes.
"""

import numpy as np

from tickvol.kernels.arrays import Bools, Bytes, Floats, Ints
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.text.decimals import shortest_decimal
from tickvol.kernels.text.words import U, Word, leading_zeros, load, store

PADDING = 32
LONGEST_NUMBER = 24

# The fixed text of a record comes in pieces, and one more before each of the forecast's values.
PIECES = (
    '{"symbol":',
    ',"ts_ns":',
    ',"price":',
    ',"seq":',
    ',"status":"warming"',
    ',"status":"ok"',
)
_SYMBOL, _TIME, _PRICE, _SEQ, _STATUS, _VALUES = 0, 1, 2, 3, 4, len(PIECES)

_ZEROS = U(int.from_bytes(b"00000000"))
_TENS = np.array([10**power for power in range(20)], U)
_QUOTE, _BACKSLASH, _MINUS, _POINT, _ZERO, _E, _CLOSE, _NEWLINE = b'"\\-.0e}\n'


@step
def _eight_digits(number: Word) -> Word:
    """One digit in each byte, by halving the lanes: 4 + 4 digits, then 2 + 2, then 1 + 1."""
    high = number // U(10_000)
    fours = high | (number - high * U(10_000)) << U(32)
    high = (fours * U(10_486)) >> U(20) & U(0x0000007F0000007F)
    twos = high | (fours - high * U(100)) << U(16)
    high = (twos * U(103)) >> U(10) & U(0x000F000F000F000F)
    return high | (twos - high * U(10)) << U(8)


@step
def _count_digits(number: Word) -> int:
    estimate = ((64 - leading_zeros(number | U(1))) * 1233) >> 12
    return int(estimate + ((number | U(1)) >= _TENS[estimate]))


@step
def _integer(out: Bytes, at: int, number: int) -> int:
    out[at] = _MINUS
    at += number < 0
    left = U(abs(number))
    end = at + _count_digits(left)
    place = end
    while place - at > 8:
        place -= 8
        store(out, place, _eight_digits(left % U(10**8)) | _ZEROS)
        left //= U(10**8)
    while place > at:
        place -= 1
        out[place] = U(_ZERO) + left % U(10)
        left //= U(10)
    return end


@step
def _significant(out: Bytes, at: int, digits: Word) -> int:
    """Write seventeen digits, and count those before the trailing zeros."""
    head = digits // U(10**8)
    middle, last = _eight_digits(head % U(10**8)), _eight_digits(digits % U(10**8))
    out[at] = U(_ZERO) + head // U(10**8)
    store(out, at + 1, middle | _ZEROS)
    store(out, at + 9, last | _ZEROS)
    return int(17 - (leading_zeros(last) >> 3) if last else 9 - (leading_zeros(middle) >> 3))


@step
def _float(out: Bytes, at: int, value: float) -> int:
    bits = np.float64(value).view(np.uint64)
    out[at] = _MINUS
    at += int(np.int64(bits >> U(63)))
    store(out, at, _ZEROS)
    out[at + 1] = _POINT
    if value == 0:
        return at + 3
    digits, power = shortest_decimal(bits & U(2**63 - 1))
    length = _count_digits(digits)
    point = length + power  # how many digits stand before the decimal point
    small = -5 < point <= 0
    start = at + 2 - point if small else at + 1
    count = _significant(out, start, digits * _TENS[17 - length])
    if small:
        return start + count
    plain = 0 < point <= 16
    whole = point if plain else 1
    place = at
    while place < at + whole:
        out[place], out[place + 1] = out[place + 1], _POINT
        place += 1
    if plain:
        return start + max(count, whole + 1)
    at += count + (count > 1)
    out[at] = _E
    return _integer(out, at + 1, point - 1)


@step
def _piece(out: Bytes, at: int, pieces: Bytes, edges: Ints, number: int) -> int:
    start, length = edges[number], edges[number + 1] - edges[number]
    store(out, at, load(pieces, start))
    store(out, at + 8, load(pieces, start + 8))
    done = 16
    while done < length:
        store(out, at + done, load(pieces, start + done))
        done += 8
    return int(at + length)


@kernel
def write_records(
    symbols: Bytes,  # a JSON list with each record's symbol
    ts_ns: Ints,
    price: Floats,
    seq: Ints,
    ready: Bools,
    values: Floats,
    pieces: Bytes,
    edges: Ints,  # piece i is pieces[edges[i]:edges[i + 1]]
    newline: bool,
    out: Bytes,
    lengths: Ints,
) -> int:
    at, read = 0, 1
    for row in range(len(seq)):
        start = at
        at = _piece(out, at, pieces, edges, _SYMBOL)
        quotes, escaped = 0, False
        while quotes < 2:
            byte = out[at] = symbols[read]
            quotes += byte == _QUOTE and not escaped
            escaped = byte == _BACKSLASH and not escaped
            at, read = at + 1, read + 1
        read += 1
        at = _integer(out, _piece(out, at, pieces, edges, _TIME), ts_ns[row])
        at = _float(out, _piece(out, at, pieces, edges, _PRICE), price[row])
        at = _integer(out, _piece(out, at, pieces, edges, _SEQ), seq[row])
        at = _piece(out, at, pieces, edges, _STATUS + ready[row])
        for field in range(values.shape[1]):
            at = _float(out, _piece(out, at, pieces, edges, _VALUES + field), values[row, field])
        out[at], out[at + 1] = _CLOSE, _NEWLINE
        at += 1 + newline
        lengths[row] = at - start
    return at
