"""Publishers' own files, against the same trades worked out with the standard library."""

import csv
import datetime as dt
import gzip
import json
import zipfile
from decimal import Decimal

import pytest

from tests.support.files import read

pytestmark = pytest.mark.realdata


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def check(path, expected, count, **settings):
    result = read(path, **settings)
    assert len(expected) == count
    assert result.trades == [(s, int(ns), float(price), float(q)) for s, ns, price, q in expected]
    assert not result.rejects


def test_taq(real_data):
    path = real_data / "files/taq_xxx_raw.csv"
    expected = [(r["SYMBOL"], Decimal(r["DT"]) * 10**9, r["PRICE"], r["SIZE"]) for r in rows(path)]
    check(path, expected, 20_000)


def test_tardis_by_the_exchanges_clock(real_data):
    path = real_data / "files/tardis_binance_futures_trades.csv"
    expected = [(r["symbol"], r["timestamp"] + "000", r["price"], r["amount"]) for r in rows(path)]
    check(path, expected, 9_999)


def test_kraken(real_data):
    path = real_data / "files/kraken_BCHEUR.csv"
    cells = csv.reader(path.read_text().splitlines())
    check(path, [("kraken_BCHEUR", int(t) * 10**9, price, q) for t, price, q in cells], 486)


def test_ccxt(real_data):
    path = real_data / "files/ccxt_xrpeth.json.gz"
    own = [record["info"] for record in json.loads(gzip.decompress(path.read_bytes()))]
    check(path, [("XRP/ETH", r["T"] * 10**6, r["p"], r["q"]) for r in own], 12_477)


def test_lean(real_data):
    path = real_data / "files/lean_ibm_20131007_trade.zip"
    with zipfile.ZipFile(path) as archive:
        cells = list(csv.reader(archive.read(archive.namelist()[0]).decode().splitlines()))
    midnight = int(dt.datetime(2013, 10, 7, 4, tzinfo=dt.UTC).timestamp()) * 1000  # in summer time
    expected = [
        ("IBM", (midnight + int(r[0])) * 10**6, Decimal(r[1]) / 10_000, r[2]) for r in cells
    ]
    settings = {"symbol": "IBM", "time_field": "0", "price_field": "1", "size_field": "2"}
    clock = {"date": "2013-10-07", "time_unit": "ms", "timezone": "America/New_York"}
    check(path, expected, 24_293, price_scale=10_000, **settings, **clock)


def test_a_daily_series(real_data):
    path = real_data / "files/spy_realized_2014_2019.csv"
    days = [(dt.date.fromisoformat(r["date"]) - dt.date(1970, 1, 1)).days for r in rows(path)]
    trades = read(path, price_field="RV5").trades
    assert [trade[1] for trade in trades] == [day * 86_400 * 10**9 for day in days]
    assert [trade[2] for trade in trades] == [float(row["RV5"]) for row in rows(path)]


def test_a_captured_feed(real_data):
    path = real_data / "feeds/binance_spot_trade.jsonl"
    own = [json.loads(line)["data"] for line in path.read_text().splitlines()]
    expected = [(r["s"], r["T"] * 10**6, r["p"], r["q"]) for r in own]
    check(path, expected, len(own), preset="binance-trade")
