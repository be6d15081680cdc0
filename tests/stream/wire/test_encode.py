import json
import math

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.wire import T0, forecasts_holding, native, rows
from tickvol.engine.config import EngineConfig
from tickvol.engine.engine import Engine
from tickvol.engine.trades import Trades
from tickvol.stream.wire.decode import Decoder
from tickvol.stream.wire.encode import Encoder, encode_trades

HOSTILE = ['a"b', "\\", '\\"', '","', "\n\x1b[2J", "日本株", "\u2028", "x" * 4096]


@given(st.lists(st.text(min_size=1) | st.sampled_from(HOSTILE), min_size=1, max_size=8))
def test_any_symbol_stays_text(symbols):
    keys, values = Encoder(EngineConfig()).encode(forecasts_holding([1.5], symbols))
    assert [key.decode() for key in keys] == symbols
    assert [json.loads(value)["symbol"] for value in values] == symbols
    assert [msgspec.json.encode(json.loads(value)) for value in values] == values


def test_one_encoder_serves_several_tables_as_they_grow():
    encoder, streams = Encoder(EngineConfig()), [(Decoder(), Engine()) for _ in range(2)]
    for turn, symbol in enumerate(["A", "B", 'a"b', "x" * 60, "B", "A"]):
        decoder, engine = streams[turn % 2]
        trades = decoder.decode([native(symbol=symbol, price=price) for price in (1, 2)]).trades
        (key,), (value,) = encoder.encode(engine.process(trades))
        assert key.decode() == json.loads(value)["symbol"] == symbol


def test_the_fields_follow_the_configuration():
    config = EngineConfig(levels=(0.5, 0.9999), horizons=(1, 86_400))
    longest = -1.2345678901234567e-300
    forecasts = forecasts_holding([longest] * 100, config=config)
    for value in Encoder(config).encode(forecasts)[1]:
        record = json.loads(value)
        assert list(record) == ["symbol", "ts_ns", "price", "seq", "status", *config.fields]
        assert record["h86400_hi_99_99"] == longest
    with pytest.raises(ValueError, match="another configuration"):
        Encoder(EngineConfig()).encode(forecasts)


def test_lines_hold_the_same_records():
    encoder, forecasts = Encoder(EngineConfig()), forecasts_holding(range(100), HOSTILE)
    assert encoder.lines(forecasts) == b"\n".join(encoder.encode(forecasts)[1]) + b"\n"


def test_no_forecasts_are_no_messages():
    encoder, forecasts = Encoder(EngineConfig()), Engine().process(Trades.of("A", T0, 1.0))
    assert encoder.encode(forecasts) == ([], [])
    assert encoder.lines(forecasts) == b""


def test_trades_come_back_whole():
    trades = Trades.of(
        ["A", 'B"', "é", "A"],
        [T0, -1, 0, 2**63 - 1],
        [0.1 + 0.2, math.nan, -math.inf, 5e-324],
        size=[1, math.nan, 0, math.inf],
        bid=[0.25, math.nan, 1, 2],
        ask=[0.5, 3, math.nan, 2],
        trade_id=[0, 1, 2**64 - 1, 77],
        mark=[0, 1, 2, 0],
    )
    keys, values = encode_trades(trades)
    assert keys == [b"A", b'B"', "é".encode(), b"A"]
    assert rows(Decoder().decode(values).trades) == rows(trades)
