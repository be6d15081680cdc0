"""Messages to columns and columns to messages, against msgspec's objects."""

import json
from dataclasses import replace

import msgspec
import numpy as np

from benchmarks.harness import compare, timed
from tickvol.engine.engine import Engine
from tickvol.engine.trades import SymbolTable
from tickvol.stream.demo.market import simulated_market
from tickvol.stream.wire.config import Mapping
from tickvol.stream.wire.decode import Decoder
from tickvol.stream.wire.encode import Encoder, encode_trades

BATCH, BATCHES = 4096, 20


class Trade(msgspec.Struct, gc=False):
    symbol: str
    ts_ns: int
    price: float
    size: float | None = None
    bid: float | None = None
    ask: float | None = None


def simulated_batches():
    market, values = simulated_market(), []
    while len(values) < BATCH * BATCHES:
        values += encode_trades(next(market))[1]
    return [values[start : start + BATCH] for start in range(0, BATCH * BATCHES, BATCH)]


def over(work, batches):
    def run():
        for batch in batches:
            work(batch)

    return timed(run, per=sum(map(len, batches)))


def decoding(batches, symbols):
    table, rng = SymbolTable(f"SYM{n}" for n in range(symbols)), np.random.default_rng(0)
    trades = (Decoder().decode(batch).trades for batch in batches)
    renamed = (replace(t, symbols=table, code=rng.integers(0, symbols, BATCH)) for t in trades)
    batches = [encode_trades(each)[1] for each in renamed]
    peer = msgspec.json.Decoder(Trade).decode
    return compare(
        f"Decode a native trade, {symbols:,} symbols",
        over(Decoder().decode, batches),
        over(lambda batch: list(map(peer, batch)), batches),
        peer="msgspec, to objects",
        unit="ns",
        at_most=1,
    )


def mapped_decoding(batches):
    def as_binance(number, value):
        trade = json.loads(value)
        event = {"e": "trade", "s": trade["symbol"], "t": number, "T": trade["ts_ns"] // 10**6}
        event |= {"p": f"{trade['price']:.8f}", "q": f"{trade['size']:.8f}", "m": True}
        return msgspec.json.encode({"stream": "sim@trade", "data": event})

    batches = [[as_binance(*pair) for pair in enumerate(batch)] for batch in batches[:3]]
    return compare(
        "Decode a trade through a preset",
        over(Decoder(Mapping(preset="binance-trade")).decode, batches),
        over(lambda batch: list(map(json.loads, batch)), batches),
        peer="json.loads alone",
        unit="µs",
    )


def encoding(batches):
    engine, decoder = Engine(), Decoder()
    forecasts = [engine.process(decoder.decode(batch).trades) for batch in batches]
    columns = [each.columns() for each in forecasts]
    record = msgspec.defstruct("Forecast", list(columns[0]), gc=False)
    records = [list(map(record, *(c.tolist() for c in each.values()))) for each in columns]
    peer = msgspec.json.Encoder().encode
    return compare(
        "Encode a forecast",
        over(Encoder(engine.config).encode, forecasts),
        over(lambda batch: list(map(peer, batch)), records),
        peer="msgspec, from objects",
        unit="ns",
        at_most=1,
    )


def rows():
    batches = simulated_batches()
    yield decoding(batches, 10)
    yield decoding(batches, 10_000)
    yield mapped_decoding(batches)
    yield encoding(batches)
