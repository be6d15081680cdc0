"""Exports as brokers, exchanges and pandas write them, read with no options."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.support.files import OPEN, read
from tests.support.wire import T0
from tickvol.errors import InputError
from tickvol.stream.files.reader import read_trades
from tickvol.stream.wire.config import Mapping
from tickvol.stream.wire.decode import Decoder

S = 10**9


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("name", "preset"),
    [
        ("binance_spot_trade", "binance-trade"),
        ("binance_futures_aggTrade", "binance-aggtrade"),
        ("bybit_trade", "bybit"),
        ("coinbase_match", "coinbase"),
        ("kraken_v1_trade", "kraken-v1"),
        ("okx_trades", "okx"),
    ],
)
def test_a_captured_feed_finds_its_preset(real_data, name, preset):
    path = real_data / f"feeds/{name}.jsonl"
    assert read(path).trades == read(path, preset=preset).trades


def test_orders_in_a_captured_feed_are_not_taken_for_trades(save):
    kinds = enumerate(["received", "match", "open", "match"], 1)
    feed = [{"type": k, "product_id": "A", "time": OPEN + i, "price": i} for i, k in kinds]
    assert read_trades(save(lines(feed), "feed.jsonl")).price.tolist() == [2, 4]


def test_two_feeds_in_one_capture_are_ambiguous(save):
    feed = [{"e": kind, "s": "A", "T": OPEN, "p": "1"} for kind in ("trade", "aggTrade")]
    with pytest.raises(InputError, match="--preset binance-trade or --preset binance-aggtrade"):
        read(save(lines(feed), "feed.jsonl"))


@pytest.mark.parametrize("run", [1, 700])
@pytest.mark.usefixtures("small_blocks")
def test_symbols_under_a_doubtful_name_are_not_merged(save, run):
    rows = "".join(f"{'AB'[i // run % 2]},{OPEN + i},100\n" for i in range(720))
    path = save("Name,time,price\n" + rows)
    with pytest.raises(InputError, match="--symbol-field 'Name'"):
        read(path)
    assert read_trades(path, Mapping(symbol_field="Name")).symbols.names == ["A", "B"]


def test_a_suffix_is_part_of_the_symbol(save):
    rows = f"BRK,A,{OPEN},500000\nBRK,B,{OPEN},360\nIBM,,{OPEN},160\n"
    path = save("SYM_ROOT,SYM_SUFFIX,TIME,PRICE\n" + rows)
    assert read_trades(path).symbols.names == ["BRK.A", "BRK.B", "IBM"]


def test_contracts_that_share_a_symbol_are_not_merged(save):
    rows = f"symbol,expiry,time,price\nES,202403,{OPEN},4800\nNQ,202406,{OPEN},17000\n"
    assert len(read_trades(save(rows))) == 2
    path = save(f"{rows}ES,202406,{OPEN},4850\n")
    with pytest.raises(InputError, match="--keep-if expiry="):
        read(path)
    assert read_trades(path, Mapping(keep_if=("expiry=202406",))).price.tolist() == [17000, 4850]
    assert len(read_trades(path, Mapping(symbol_field="symbol"))) == 3


def test_one_name_is_one_symbol(save):
    rows = "".join(f"Acme,{OPEN + i},100\n" for i in range(5))
    assert len(read(save("Name,time,price\n" + rows)).trades) == 5


def test_symbols_under_an_unknown_key_are_not_merged(save):
    records = [{"k": "AB"[i % 2], "time": OPEN + i, "price": 10 + i % 2} for i in range(40)]
    with pytest.raises(InputError, match="--symbol-field 'k'"):
        read(save(lines(records), "ABC.jsonl"))


def test_a_key_that_numbers_something_else_is_not_a_trade_id(save):
    records = [{"id": 7, "time": OPEN + i, "price": 10 + i} for i in range(9)]
    assert not read_trades(save(lines(records), "ABC.jsonl")).trade_id.any()


def test_each_venue_numbers_its_own_trades(save):
    rows = [f"{venue},{number},{OPEN},10\n" for venue, number in ["N1", "P1", "N2", "P1"]]
    ids = read_trades(save("exchange,id,time,price\n" + "".join(rows))).trade_id
    assert len(set(ids[:3])) == 3
    assert ids[3] == ids[1]


def test_a_venue_s_ids_keep_their_order(save):
    rows = "".join(f"N,{number},{OPEN},10\n" for number in range(64))
    assert set(np.diff(read_trades(save("exchange,id,time,price\n" + rows)).trade_id)) == {1}


def test_ambiguous_days_stop_a_json_file_and_are_not_dropped(save):
    records = [{"time": f"01/{day}/2024 09:30:00", "price": 1} for day in (11, 12, 15)]
    with pytest.raises(InputError, match=r"line 1.*--date-order"):
        read(save(lines(records), "ABC.jsonl"))


@pytest.mark.parametrize("orient", ["columns", "index", "split"])
def test_pandas_json_with_the_time_as_its_index(save, orient):
    times = OPEN + S * np.arange(3)
    frame = pd.DataFrame({"price": [1.0, 2.0, 1.5]}, pd.to_datetime(times))
    trades = read_trades(save(frame.to_json(orient=orient, date_format="iso"), "ABC.json"))
    assert (trades.ts_ns.tolist(), trades.price.tolist()) == (times.tolist(), [1, 2, 1.5])


@pytest.mark.parametrize(
    ("time", "past"),
    [("20240115;093000", 0), ("2024-01-15;09:30:00", 0), ("20240115 093000 1230000", 123_000_000)],
)
def test_brokers_times(save, time, past):
    path = save(f"Symbol,Date/Time,T. Price,C. Price\nA,{time},185.5,186\n")
    assert read(path, timezone="America/New_York").trades[0][:3] == ("A", OPEN + past, 185.5)


def test_thirty_seconds_are_not_taken_for_thousands(save):
    path = save(f"time,price\n{OPEN},110'165\n{OPEN},110'170\n")
    with pytest.raises(InputError, match="32nds"):
        read(path)
    assert read(path, decimal="point").trades[0][2] == 110_165


@pytest.mark.parametrize("dump", [lines, json.dumps])
@pytest.mark.parametrize(
    ("first", "later", "option"),
    [
        ({"Name": "A"}, {"Name": "B"}, "--symbol-field 'Name'"),
        (
            {"symbol": "ES", "expiry": 202403},
            {"symbol": "ES", "expiry": 202406},
            "--keep-if expiry=",
        ),
    ],
)
def test_a_second_instrument_far_into_a_json_file(save, dump, first, later, option):
    labels = [first] * 9000 + [later] + [first] * 999
    records = [each | {"time": OPEN + i, "price": 10} for i, each in enumerate(labels)]
    assert len(read_trades(save(dump(records[:9000]), "ABC.json"))) == 9000
    with pytest.raises(InputError, match=option):
        read(save(dump(records), "ABC.json"))


def test_symbols_that_join_a_json_file_late_under_an_unknown_key(save):
    second = [i > 600 and i % 2 for i in range(900)]
    records = [{"k": "AB"[b], "time": OPEN + i, "price": 10 + b} for i, b in enumerate(second)]
    with pytest.raises(InputError, match="--symbol-field 'k'"):
        read(save(lines(records), "ABC.jsonl"))


@pytest.mark.parametrize("venues", [["N", "P", "P", ""], [11, 4, 4, 1], ["Zürich", "W", "W", 0]])
@pytest.mark.parametrize("names", ["ts_ns trade_id venue", "ts_ns trade_id ex", "time id Exchange"])
def test_each_venue_numbers_its_own_trades_on_a_topic_as_in_a_file(save, names, venues):
    time, identity, venue = names.split()
    records = [{"symbol": "A", time: T0, "price": 1, identity: 1, venue: each} for each in venues]
    ids = Decoder().decode(lines(records).encode().splitlines()).trades.trade_id.tolist()
    assert ids[1] == ids[2]
    assert len(set(ids)) == 3
    assert read_trades(save(lines(records), "A.jsonl")).trade_id.tolist() == ids
    assert read_trades(save(pd.DataFrame(records).to_csv(), "A.csv")).trade_id.tolist() == ids


@pytest.mark.parametrize("dump", [lines, lambda records: pd.DataFrame(records).to_csv()])
def test_a_book_s_orders_are_not_taken_for_trades(save, dump):
    path = save(dump([{"ts_event": OPEN, "action": a, "price": i} for i, a in enumerate("ATCT")]))
    with pytest.raises(InputError, match="--keep-if 'action=T'"):
        read(path)
    assert read_trades(path, Mapping(keep_if=("action=T",))).price.tolist() == [1, 3]
    assert len(read_trades(path, Mapping(keep_if=("action=*",)))) == 4


def test_rows_of_quotes_alone_are_skipped(save):
    rows = f"{OPEN},9,,,\n{OPEN},,,10,5\n{OPEN},9,11,,5\n"
    result = read(save("<TIME>,<BID>,<ASK>,<LAST>,<VOLUME>\n" + rows))
    assert (result.lines, result.rejects) == ([3], {4: "the price is missing"})


ROWS = [{"time": OPEN + i * S, "price": 10 + i} for i in range(2)]
OWN = [row | {"instId": "ABC"} for row in ROWS]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"code": "0", "data": OWN}),
        json.dumps({"retCode": 0, "result": {"category": "spot", "list": OWN}, "extra": {}}),
        json.dumps({str(row["time"]): row["price"] for row in ROWS}),
        lines({"ts_recv": OPEN, "hd": {"ts_event": r["time"]}, "px": r["price"]} for r in ROWS),
        lines({"created_time": r["time"], "seq": 3 * 10**9, "px": r["price"]} for r in ROWS),
        f'"","ABC.Price","ABC.Bid"\n{OPEN},10,9\n{OPEN + S},11,9\n',
        f"price/价格,created_time/成交时间\n10,{OPEN}\n11,{OPEN + S}",
    ],
    ids=["status code", "nested reply", "series", "nested time", "other name", "xts", "bilingual"],
)
def test_replies_and_names(save, content):
    assert read(save(content, "ABC")).trades == [
        ("ABC", OPEN, 10, None),
        ("ABC", OPEN + S, 11, None),
    ]


def test_a_reply_keyed_by_symbol(save):
    reply = {"trades": {"A": ROWS, "B": ROWS[:1]}, "next_page_token": None}
    assert [trade[0] for trade in read(save(json.dumps(reply))).trades] == ["A", "A", "B"]


def test_a_reply_s_cursor_is_not_a_price(save):
    reply = {"error": [], "result": {"XBTUSD": [["10.5", "1", OPEN / S]], "last": str(OPEN)}}
    result = read(save(json.dumps(reply)), price_field="0", time_field="2")
    assert result.trades == [("ABC", OPEN, 10.5, None)]
