"""The captured feeds, read without tickvol, and notices such as their exchanges send."""

import calendar
import json
import time
from decimal import Decimal
from typing import NamedTuple


def iso_ns(text):
    whole, _, fraction = text.rstrip("Z").partition(".")
    seconds = calendar.timegm(time.strptime(whole, "%Y-%m-%dT%H:%M:%S"))
    return seconds * 10**9 + int(fraction.ljust(9, "0"))


def binance(message):
    trade = message["data"]
    return [(trade["s"], trade["T"] * 10**6, trade["p"], trade["q"])]


def bybit(message):
    return [
        (t["symbol"], int(t["trade_time_ms"]) * 10**6, t["price"], t["size"])
        for t in message["data"]
    ]


def coinbase(trade):
    return [(trade["product_id"], iso_ns(trade["time"]), trade["price"], trade["size"])]


def kraken(message):
    return [(message[3], int(Decimal(t[2]) * 10**9), t[0], t[1]) for t in message[1]]


def okx(message):
    return [(t["instId"], int(t["ts"]) * 10**6, t["px"], t["sz"]) for t in message["data"]]


class Feed(NamedTuple):
    file: str
    count: int  # of trades, by `grep -o` for the price's key
    read: object
    notices: list

    def messages(self, folder):
        return (folder / "feeds" / self.file).read_bytes().splitlines()

    def trades(self, folder):
        """(symbol, ts_ns, price, size) for each trade."""
        found = [trade for line in self.messages(folder) for trade in self.read(json.loads(line))]
        assert len(found) == self.count
        return [(symbol, ts_ns, float(price), float(size)) for symbol, ts_ns, price, size in found]


BINANCE_NOTICES = [
    b'{"result":null,"id":1}',
    b'{"stream":"x@miniTicker","data":{"e":"24hrMiniTicker","E":1700000000000,"s":"X","q":"1"}}',
    b'{"stream":"x@bookTicker","data":{"u":1,"s":"X","b":"1","B":"2","a":"3","A":"4"}}',
    b'{"e":"markPriceUpdate","E":1700000000000,"s":"X","p":"1.5","T":1700000000000}',
]

FEEDS = {
    "binance-trade": Feed("binance_spot_trade.jsonl", 3000, binance, BINANCE_NOTICES),
    "binance-aggtrade": Feed("binance_futures_aggTrade.jsonl", 91, binance, BINANCE_NOTICES),
    "bybit": Feed(
        "bybit_trade.jsonl",
        101,
        bybit,
        [
            b'{"success":true,"ret_msg":"","request":{"op":"subscribe","args":["trade.X"]}}',
            b'{"success":true,"ret_msg":"pong","conn_id":"c","op":"ping"}',
            b'{"op":"pong","args":["1700000000000"]}',
            b'{"topic":"orderBookL2_25.X","data":[{"symbol":"X","price":"1","size":2}]}',
        ],
    ),
    "coinbase": Feed(
        "coinbase_match.jsonl",
        107,
        coinbase,
        [
            b'{"type":"subscriptions","channels":[{"name":"matches","product_ids":["X-Y"]}]}',
            b'{"type":"heartbeat","last_trade_id":2,"product_id":"X-Y","time":"2024-01-01T00:00:00Z"}',
            b'{"type":"open","price":"1","size":"2","product_id":"X-Y","time":"2024-01-01T00:00:00Z"}',
        ],
    ),
    "kraken-v1": Feed(
        "kraken_v1_trade.jsonl",
        10,
        kraken,
        [
            b'{"connectionID":18446744073709551615,"event":"systemStatus","status":"online"}',
            b'{"channelName":"trade","event":"subscriptionStatus","pair":"X/Y","status":"subscribed"}',
            b'{"event":"heartbeat"}',
            b'[7,["1.0","1.1","1700000000.5","2","3"],"spread","X/Y"]',
            b'[8,{"a":[]},{"b":[]},"book-10","X/Y"]',
        ],
    ),
    "okx": Feed(
        "okx_trades.jsonl",
        74,
        okx,
        [
            b'{"event":"subscribe","arg":{"channel":"trades","instId":"X-Y"},"connId":"c"}',
            b'{"event":"notice","code":"64008","msg":"upgrade","connId":"c"}',
            b'{"arg":{"channel":"tickers"},"data":[{"instId":"X-Y","last":"1","ts":"1700000000000"}]}',
            b"pong",
        ],
    ),
}
