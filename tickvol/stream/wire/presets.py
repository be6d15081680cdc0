"""Mappings for exchanges' public trade streams, as their WebSockets send them."""

from typing import Any

_BINANCE = {
    "trades_field": "data|$",  # a combined stream wraps each event; a raw stream does not
    "symbol_field": "s",
    "time_field": "T",
    "price_field": "p",
    "size_field": "q",
    "skip_if": ("id",),  # the answer to a request
}

PRESETS: dict[str, dict[str, Any]] = {
    "binance-trade": {**_BINANCE, "id_field": "t", "keep_if": ("data.e|e|stream=trade",)},
    "binance-aggtrade": {**_BINANCE, "id_field": "a", "keep_if": ("data.e|e|stream=aggTrade",)},
    "bybit": {  # the first name of each pair is version 2's, the second is version 5's
        "trades_field": "data",
        "symbol_field": "symbol|s",
        "time_field": "trade_time_ms|T",
        "price_field": "price|p",
        "size_field": "size|v",
        "id_field": "trade_id|i",
        "keep_if": ("topic=trade|trade.*|publicTrade.*",),
        "skip_if": ("op|success",),
    },
    "coinbase": {
        "symbol_field": "product_id",
        "time_field": "time",
        "price_field": "price",
        "size_field": "size",
        "id_field": "trade_id",
        "keep_if": ("type=match|last_match",),
    },
    "kraken-v1": {  # [channel id, [[price, volume, time, ...], ...], channel name, pair]
        "trades_field": "1",
        "symbol_field": "$.-1",
        "time_field": "2",
        "price_field": "0",
        "size_field": "1",
        "keep_if": ("-2=trade",),
        "skip_if": ("event",),
    },
    "okx": {
        "trades_field": "data",
        "symbol_field": "instId",
        "time_field": "ts",
        "price_field": "px",
        "size_field": "sz",
        "id_field": "tradeId",
        "keep_if": ("arg.channel=trades|trades-all",),
        "skip_if": ("event",),
    },
}
