"""Which row of state belongs to which symbol."""

from collections.abc import Iterable

import numpy as np

from tickvol.engine.state import Layout
from tickvol.engine.trades import SymbolTable, Trades
from tickvol.kernels.arrays import Bools, Bytes, Ints, Rows
from tickvol.kernels.live.screen import NO_PRICE, NO_ROOM, check_prices


class Slots:
    """A growing table with one fixed-size row for each symbol, up to a limit."""

    def __init__(self, layout: Layout, limit: int) -> None:
        self._layout = layout
        self._allocate(2)  # with one row, a part's view would be contiguous and compile anew
        self.of: dict[str, int] = {}
        self._limit = limit
        self._free: list[int] = []
        self._table: SymbolTable | None = None
        self._by_code: Ints = np.empty(0, np.int64)  # remembered look-ups for `_table`

    def assign(self, trades: Trades) -> Ints:
        """Each trade's slot. A new symbol gets a row with its first usable price, room allowing."""
        if trades.symbols is not self._table:
            self._table, self._by_code = trades.symbols, np.empty(0, np.int64)
        if len(self._by_code) < len(self._table):
            self._by_code = np.append(self._by_code, np.full(len(self._table), NO_ROOM))
        slots = self._by_code[trades.code]
        if len(slots) and slots.min() == NO_ROOM:
            new = np.flatnonzero(slots == NO_ROOM)
            usable = self._usable(trades[new])
            # In order of arrival, so that the limit falls alike however trades are batched.
            for code in dict.fromkeys(trades.code[new[usable]].tolist()):
                self._by_code[code] = self._find_or_start(self._table.names[code])
            slots[new] = np.where(usable, self._by_code[trades.code[new]], NO_PRICE)
        return slots

    def put(self, symbol: str, row: Rows) -> None:
        """Store a restored row. The limit does not apply: nothing that was learnt is lost."""
        slot = self.of[symbol] if symbol in self.of else self._claim(symbol)
        self._bytes[slot] = row.view(np.uint8)

    def bytes_of(self, symbol: str) -> bytes:
        return bytes(self._bytes[self.of[symbol]].data)

    def release(self, symbols: Iterable[str]) -> None:
        self._free += [self.of.pop(symbol) for symbol in list(symbols) if symbol in self.of]
        self._table = None

    def _usable(self, trades: Trades) -> Bools:
        codes, where = np.unique(trades.code, return_inverse=True)
        absolute = [self._layout.is_absolute(trades.symbols.names[code]) for code in codes]
        usable = np.empty(len(trades), np.bool_)
        check_prices(trades.price, np.array(absolute)[where], usable)
        return usable

    def _find_or_start(self, symbol: str) -> int:
        if symbol not in self.of and len(self.of) < self._limit:
            self.put(symbol, self._layout.start(symbol))
        return self.of.get(symbol, NO_ROOM)

    def _claim(self, symbol: str) -> int:
        slot = self.of[symbol] = self._free.pop() if self._free else len(self.of)
        if slot == len(self._bytes):
            old = self._bytes
            self._allocate(2 * slot)
            self._bytes[:slot] = old
        return slot

    def _allocate(self, count: int) -> None:
        self._bytes: Bytes = np.zeros((count, self._layout.dtype.itemsize), np.uint8)
        rows = self._bytes.view(self._layout.dtype)[:, 0]
        self.parts: dict[str, Rows] = {name: rows[name] for name in self._layout.dtype.names or ()}
