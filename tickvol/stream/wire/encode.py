"""Forecasts and trades as JSON, keyed by symbol. Every float reads back as the same bits."""

import array
import io
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import msgspec
import numpy as np

from tickvol.engine.config import EngineConfig
from tickvol.engine.forecasts import Forecasts
from tickvol.engine.trades import SymbolTable, Trades
from tickvol.kernels.arrays import Bytes, Ints
from tickvol.kernels.outcomes import Mark
from tickvol.kernels.text import write

Encoded = tuple[list[bytes], list[bytes]]  # keys, values

_encode = msgspec.json.Encoder().encode


class _Pieces:
    """A growing list of texts, laid end to end as the kernel copies them."""

    def __init__(self, texts: Iterable[bytes] = ()) -> None:
        self.longest = 0
        self._text, self._edges = bytearray(write.PADDING), array.array("q", [0])
        self.extend(texts)

    def extend(self, texts: Iterable[bytes]) -> None:
        for text in texts:
            self._text[-write.PADDING : -write.PADDING] = text
            self._edges.append(self._edges[-1] + len(text))
            self.longest = max(self.longest, len(text))

    def arrays(self) -> tuple[Bytes, Ints]:
        return np.frombuffer(self._text, np.uint8), np.frombuffer(self._edges, np.int64)


class _Spellings(NamedTuple):
    """A table's symbols, by code."""

    keys: list[bytes]
    quoted: _Pieces


class Encoder:
    """It writes into one buffer again and again, so it is for one thread at a time."""

    def __init__(self, config: EngineConfig) -> None:
        pieces = [*write.PIECES, *(f',"{field}":' for field in config.fields)]
        self._pieces = _Pieces(map(str.encode, pieces)).arrays()
        self._longest_record = len(self._pieces[0]) + len(pieces) * write.LONGEST_NUMBER
        self._fields = config.fields
        self._spellings: WeakKeyDictionary[SymbolTable, _Spellings] = WeakKeyDictionary()
        self._recent = np.zeros(4096, write.RECENT)
        self._buffer = io.BytesIO()  # its `read` is the quickest way to cut out bytes

    def encode(self, forecasts: Forecasts) -> Encoded:
        lengths = self._write(forecasts, newline=False)
        keys, code = self._spell(forecasts.trades.symbols).keys, forecasts.trades.code
        return (
            list(map(keys.__getitem__, code[forecasts.trade].tolist())),
            list(map(self._buffer.read, lengths.tolist())),
        )

    def lines(self, forecasts: Forecasts) -> bytes:
        """The same records as JSON Lines."""
        lengths = self._write(forecasts, newline=True)
        return self._buffer.read(int(lengths.sum()))

    def _spell(self, table: SymbolTable) -> _Spellings:
        if table not in self._spellings:
            self._spellings[table] = _Spellings([], _Pieces())
        spellings = self._spellings[table]
        new = table.names[len(spellings.keys) :]
        spellings.keys.extend(map(str.encode, new))
        spellings.quoted.extend(map(_encode, new))
        return spellings

    def _write(self, forecasts: Forecasts, newline: bool) -> Ints:
        """Fill the buffer, and give each record's length."""
        if forecasts.fields != self._fields:
            raise ValueError("these forecasts come from another configuration")
        trades, rows = forecasts.trades, forecasts.trade
        symbols = self._spell(trades.symbols).quoted
        size = len(forecasts) * (self._longest_record + symbols.longest)
        if len(self._buffer.getbuffer()) < size:
            self._buffer = io.BytesIO(bytes(2 * size))
        self._buffer.seek(0)
        out = np.frombuffer(self._buffer.getbuffer(), np.uint8)
        lengths = np.empty(len(forecasts), np.int64)
        trade = (trades.code[rows], trades.ts_ns[rows], trades.price[rows])
        columns = (*trade, forecasts.seq, forecasts.ready, forecasts.values)
        text = (*self._pieces, *symbols.arrays(), newline)
        write.write_records(*columns, *text, self._recent, out, lengths)
        return lengths


def encode_trades(trades: Trades) -> Encoded:
    """Native messages that decode to the same trades, ids and marks included."""
    records = list(trade_records(trades))
    return [record["symbol"].encode() for record in records], list(map(_encode, records))


def trade_records(trades: Trades) -> Iterator[dict[str, Any]]:
    columns = (trades.code, trades.ts_ns, trades.price, trades.size, trades.bid, trades.ask)
    lists = [column.tolist() for column in (*columns, trades.trade_id, trades.mark)]
    for code, ts_ns, price, size, bid, ask, trade_id, mark in zip(*lists, strict=True):
        record = {"symbol": trades.symbols.names[code], "ts_ns": ts_ns, "price": _exact(price)}
        for name, number in (("size", size), ("bid", bid), ("ask", ask)):
            if number == number:
                record[name] = _exact(number)
        if trade_id:
            record["trade_id"] = trade_id - 1
        if mark:
            record["correction" if mark == Mark.CORRECTED else "excluded"] = True
        yield record


def _exact(number: float) -> float | str:
    """JSON has no NaN or infinity, so they travel as text."""
    return number if number - number == 0 else str(number)
