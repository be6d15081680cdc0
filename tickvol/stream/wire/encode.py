"""Forecasts and trades as JSON, keyed by symbol. Every float reads back as the same bits."""

import io
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from tickvol.engine.config import EngineConfig
from tickvol.engine.forecasts import Forecasts
from tickvol.engine.trades import Trades
from tickvol.kernels.arrays import Ints
from tickvol.kernels.outcomes import Mark
from tickvol.kernels.text import write

Encoded = tuple[list[bytes], list[bytes]]  # keys, values

_encode = msgspec.json.Encoder().encode


class Encoder:
    """It writes into one buffer again and again, so it is for one thread at a time."""

    def __init__(self, config: EngineConfig) -> None:
        pieces = [*write.PIECES, *(f',"{field}":' for field in config.fields)]
        self._pieces = np.frombuffer("".join(pieces).encode() + bytes(write.PADDING), np.uint8)
        self._edges = np.cumsum([0, *map(len, pieces)])
        self._longest_record = len(self._pieces) + len(pieces) * write.LONGEST_NUMBER
        self._fields = config.fields
        self._recent = np.zeros(4096, write.RECENT)
        self._buffer = io.BytesIO()  # its `read` is the quickest way to cut out bytes

    def encode(self, forecasts: Forecasts) -> Encoded:
        symbols = symbols_of(forecasts)
        lengths = self._write(forecasts, symbols, newline=False)
        return list(map(str.encode, symbols)), list(map(self._buffer.read, lengths.tolist()))

    def lines(self, forecasts: Forecasts) -> bytes:
        """The same records as JSON Lines."""
        lengths = self._write(forecasts, symbols_of(forecasts), newline=True)
        return self._buffer.read(int(lengths.sum()))

    def _write(self, forecasts: Forecasts, symbols: list[str], newline: bool) -> Ints:
        """Fill the buffer, and give each record's length."""
        if forecasts.fields != self._fields:
            raise ValueError("these forecasts come from another configuration")
        names = np.frombuffer(_encode(symbols), np.uint8)
        size = len(names) + len(forecasts) * self._longest_record
        if len(self._buffer.getbuffer()) < size:
            self._buffer = io.BytesIO(bytes(2 * size))
        self._buffer.seek(0)
        out = np.frombuffer(self._buffer.getbuffer(), np.uint8)
        lengths = np.empty(len(forecasts), np.int64)
        trades, rows = forecasts.trades, forecasts.trade
        columns = (trades.ts_ns[rows], trades.price[rows], forecasts.seq, forecasts.ready)
        text = (self._pieces, self._edges, newline)
        write.write_records(names, *columns, forecasts.values, *text, self._recent, out, lengths)
        return lengths


def symbols_of(forecasts: Forecasts) -> list[str]:
    names = forecasts.trades.symbols.names
    return [names[code] for code in forecasts.trades.code[forecasts.trade].tolist()]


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
