"""That the scanner takes what producers really send. The fuzzer checks what it makes of it."""

import json

import pytest

from tests.support.wire import T0, native, rows
from tickvol.engine.trades import SymbolTable
from tickvol.stream.wire.config import Mapping, WireConfig
from tickvol.stream.wire.scanner import Scanner, suits


def test_ordinary_messages_take_the_fast_path():
    trade = {"ask": 2e-5, "trade_id": 7, "size": None, "bid": -1, "price": 0.1 + 0.2, "ts_ns": T0}
    more = {"symbol": "BTC-USD-220527/X", "venue": "N", "maker": False, "received_at_ms": 1.5}
    styles = [{}, {"separators": (",", ":")}, {"indent": 2}]
    values = [json.dumps(trade | more, **style).encode() for style in styles]
    trades, declined = Scanner(Mapping(), SymbolTable()).scan([*values, native(price="1"), None])
    assert declined == [3, 4]
    assert rows(trades[:3]) == [(more["symbol"], T0, 0.1 + 0.2, None, -1, 2e-5, 8, 0)] * 3


@pytest.mark.parametrize(
    "setting",
    [
        {"symbol": "A"},
        {"bid_field": "b"},
        {"price_scale": 10},
        {"time_unit": "ms"},
        {"preset": "okx"},
        {"skip_if": ["a"]},
    ],
)
def test_a_mapping_that_changes_the_reading_turns_it_off(setting):
    assert suits(WireConfig(exclude_conditions=["I"], timezone="Asia/Tokyo"))
    assert not suits(Mapping(**setting))
