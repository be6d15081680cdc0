"""That the scanner takes what producers really send. The fuzzer checks what it makes of it."""

import json

import pytest

from tests.support.wire import T0, native, rows
from tickvol.engine.trades import SymbolTable
from tickvol.stream.wire.config import Mapping, WireConfig
from tickvol.stream.wire.rules import venue_offset
from tickvol.stream.wire.scanner import Scanner, suits


def test_ordinary_messages_take_the_fast_path():
    trade = {"ask": 2e-5, "trade_id": 7, "size": None, "bid": -1, "price": 0.1 + 0.2, "ts_ns": T0}
    more = {"symbol": "BTC-USD-220527/X", "venue": "N", "maker": False, "received_at_ms": 1.5}
    styles = [{}, {"separators": (",", ":")}, {"indent": 2}]
    values = [json.dumps(trade | more, **style).encode() for style in styles]
    trades, declined = Scanner(Mapping(), SymbolTable()).scan([*values, native(price="1"), None])
    assert declined == [3, 4]
    identity = 8 + venue_offset("N")
    assert rows(trades[:3]) == [(more["symbol"], T0, 0.1 + 0.2, None, -1, 2e-5, identity, 0)] * 3


@pytest.mark.parametrize("odd", [b"\0", native() + b"\0", native() + b"\0" + native(price=9)])
@pytest.mark.parametrize("at", [0, 1, 2])
def test_a_zero_byte_does_not_shift_the_other_messages(odd, at):
    values = [native(price=1), native(price=2)]
    trades, declined = Scanner(Mapping(), SymbolTable()).scan([*values[:at], odd, *values[at:]])
    assert declined == [at]
    assert [trades.price[row] for row in range(3) if row != at] == [1, 2]


def test_the_longest_message_is_taken_and_no_longer_one():
    mapping = Mapping(max_message_bytes=1000)
    values = [native().ljust(1000), native().ljust(1001), native().rjust(1001), native()]
    assert Scanner(mapping, SymbolTable()).scan(values)[1] == [1, 2]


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
