"""Seeded fuzzing of the decoders and the state loader: `python -m tests.fuzz [SECONDS [SEED]]`.

Each target takes a seed and asserts what must hold whatever the bytes. The tests run the first
few seeds; this runs on.
"""

import faulthandler
import functools
import itertools
import json
import random
import sys
import time
import zlib
from collections import Counter

import numpy as np

from tests.support.feeds import FEEDS
from tests.support.registry import StandInRegistry
from tests.support.wire import T0, Message, native, rows
from tickvol.engine.config import EngineConfig
from tickvol.engine.engine import Engine
from tickvol.engine.trades import Trades
from tickvol.errors import StateError
from tickvol.kernels.outcomes import Outcome
from tickvol.stream.wire.codec import Codec, warm_up
from tickvol.stream.wire.config import Mapping, WireConfig
from tickvol.stream.wire.decode import Decoder
from tickvol.stream.wire.encode import Encoder
from tickvol.stream.wire.schemas import TRADE

NUMBERS = (
    "0 -0 -0.0 1 01 1. .5 +1 -1.5 1e5 1E+5 1e 0.1e-400 1e400 1e308 5e-324 0e99 9007199254740993"
)
NUMBERS += (
    f" {2**63 - 1} {2**63} {2**64 - 2} {2**64} {T0} {T0}.0 0.00012345678901234567 {'9' * 400}"
)
VALUES = [
    *NUMBERS.split(),
    *"null true false nul NaN -Infinity [] {} [[1]]".split(),  # noqa: SIM905
    *map(
        json.dumps, ["", " ", "A", " A", 'a"', "é", "\ud800", "x" * 24, "x" * 25, "x" * 200, "1.5"]
    ),
    *map(json.dumps, ["2024-03-10T02:30:00", "01/02/03", "9999-12-31 23:59:60", "1e99", "12:00"]),
    '"é"',
]
KEYS = [field.name for field in TRADE.fields] + ["", "x", "time", "date", "trade_ids", "symbols"]
KEYS += ["venue", "exchange", "exchanges"]
SCRAPS = [text.encode() for text in (*VALUES, *KEYS, *'{}[]",:\\ \n\0')] + [b"\xff", b"[" * 40]
SAMPLES = {
    "binance-trade": '{"data":{"e":"trade","s":"X","t":1,"p":"1.5","q":"2","T":1700000000000}}',
    "binance-aggtrade": '{"e":"aggTrade","s":"X","a":1,"p":"1.5","q":"2","T":1700000000000}',
    "bybit": '{"topic":"trade.X","data":[{"s":"X","p":"1.5","T":1700000000000,"i":"a"},{"p":2}]}',
    "coinbase": '{"type":"match","product_id":"X","price":"1.5","time":"2024-01-01T00:00:00.5Z"}',
    "kraken-v1": '[1,[["1.5","2","1700000000.5"],["1.6","2","1700000000.6"]],"trade","X"]',
    "okx": '{"arg":{"channel":"trades"},"data":[{"instId":"X","px":"1.5","ts":"1700000000000"}]}',
}


def mutate(rng, value):
    if rng.random() < 0.05:
        return rng.randbytes(rng.randrange(60))
    value = bytearray(value)
    for _ in range(rng.choice([0, 1, 1, 2, 5])):
        at = rng.randrange(len(value) + 1)
        value[at : at + rng.choice([0, 1, 1, 4, 99])] = rng.choice(
            [b"", rng.randbytes(1), rng.choice(SCRAPS)]
        )
    return bytes(value)


def near_native(rng, number):
    fields = [("symbol", '"A"'), ("ts_ns", T0 + number * 10**8), ("price", rng.choice([1, 2.5, 3]))]
    fields += [(rng.choice(KEYS), rng.choice(VALUES)) for _ in range(rng.randrange(3))]
    fields += [("trade_id", number)] * (rng.random() < 0.3)
    rng.shuffle(fields)
    gap = rng.choice(["", "", " ", "\t\r\n"])
    return (
        "{" + ",".join(f'{gap}"{k}"{gap}:{gap}{v}{gap}' for k, v in fields) + "}" + gap
    ).encode()


def results(decoded, first=0):
    """All that was decoded, down to the sign of a zero."""
    trades = zip((decoded.message + first).tolist(), map(repr, rows(decoded.trades)), strict=True)
    return list(trades), [(first + message, *why) for message, *why in decoded.rejects]


def account(decoder, values):
    """Each message gives trades, a reject or a skip, as it would alone; each trade an outcome."""
    messages = [Message(b"K", 5)] * len(values)
    decoded = decoder.decode(values, messages)
    alone = [results(decoder.decode([value], messages[:1]), at) for at, value in enumerate(values)]
    assert results(decoded) == tuple([*itertools.chain(*part)] for part in zip(*alone, strict=True))
    rejected = {reject.message for reject in decoded.rejects}
    assert len(rejected) == len(decoded.rejects)
    assert len(rejected | set(decoded.message.tolist())) + decoded.skipped == len(values)
    assert all(0 < len(reject.detail.encode()) < 1000 for reject in decoded.rejects)

    engine = Engine()
    forecasts = engine.process(decoded.trades)
    outcomes = Counter(Outcome(outcome).name.lower() for outcome in forecasts.outcome)
    assert outcomes.total() == len(decoded.trades)
    assert np.isfinite(forecasts.values).all()
    records = [json.loads(value) for value in Encoder(engine.config).encode(forecasts)[1]]
    assert len(records) == outcomes["forecast"]
    assert [[r[field] for field in forecasts.fields] for r in records] == forecasts.values.tolist()
    return (
        outcomes + Counter(r.reason.value for r in decoded.rejects) + Counter(skip=decoded.skipped)
    )


def native_json(seed):
    rng = random.Random(seed)
    values = [near_native(rng, number) for number in range(200)]
    values = [None, *(mutate(rng, value) if rng.random() < 0.5 else value for value in values)]
    without_scanner = Decoder(Mapping(trades_field="$")).decode(values)
    with_scanner = Decoder().decode(values)
    assert results(with_scanner)[0] == results(without_scanner)[0]
    assert with_scanner.skipped == without_scanner.skipped
    return account(Decoder(), values)


def mapped_json(seed):
    rng = random.Random(seed)
    preset = list(SAMPLES)[seed % len(SAMPLES)]
    samples = [SAMPLES[preset].encode()] * 9 + FEEDS[preset].notices
    values = [mutate(rng, rng.choice(samples)) for _ in range(200)]
    return account(Decoder(Mapping(preset=preset, timezone="America/New_York")), values)


def avro(seed):
    rng = random.Random(seed)
    with StandInRegistry() as registry:
        schema = TRADE.avro_schema()
        tags = {"type": "array", "items": {"type": "map", "values": "bytes"}}
        schema["fields"].append({"name": "tags", "type": tags})
        write = registry.serializer(schema)
        trades = (json.loads(native(price=rng.random(), trade_id=n)) for n in range(300))
        values = [write(trade | {"tags": [{"a": b"b"}]}) for trade in trades]
        values = [value[:5] + mutate(rng, value[5:]) for value in values] + [mutate(rng, values[0])]
        wire = WireConfig(trade_format="avro", schema_registry=registry.url)
        return account(Codec(wire, EngineConfig()).decoder("trades"), values)


@functools.cache
def stored_state():
    engine, count = Engine(), 300
    prices = 100 + np.random.default_rng(0).integers(-2, 3, count).cumsum() / 100
    engine.process(Trades.of("A", T0 + 10**9 * np.arange(count), prices))
    return engine.dump(["A"])[0]


def state(seed):
    """Damaged state is refused, and leaves what the engine had."""
    rng, engine, good = random.Random(seed), Engine(), stored_state()
    engine.load("A", good)
    outcomes = Counter()
    for blob in (mutate(rng, good) for _ in range(300)):
        try:
            engine.load("A", blob)
        except StateError:
            assert blob != good
            outcomes["refused"] += 1
        else:
            assert blob == good
            outcomes["loaded"] += 1
        assert engine.dump(["A"]) == [good]
    return outcomes


def resealed_state(seed):
    """Damage behind a right checksum reaches the code that parses the state."""
    rng, outcomes = random.Random(seed), Counter()
    for _ in range(100):
        body = bytearray(stored_state()[:-4])
        if rng.random() < 0.5:
            body = mutate(rng, body)
        else:
            at = rng.randrange(rng.choice([64, len(body) - 8]))
            body[at : at + 8] = rng.randbytes(8)
        try:
            Engine().load("A", bytes(body) + zlib.crc32(body).to_bytes(4, "little"))
            outcomes["loaded"] += 1
        except StateError:
            outcomes["refused"] += 1
    return outcomes


TARGETS = [native_json, mapped_json, avro, state, resealed_state]


def main(seconds=300, first_seed=1000):
    warm_up(EngineConfig())  # so that a slow compile is not taken for a hang
    totals, deadline = {target: Counter() for target in TARGETS}, time.monotonic() + seconds
    for seed in itertools.count(first_seed):
        for target in TARGETS:
            faulthandler.dump_traceback_later(180, exit=True)  # a hang is a failure too
            try:
                totals[target] += target(seed)
            except Exception as error:
                error.add_note(f"to repeat it: python -m tests.fuzz 0 {seed}")
                raise
        if time.monotonic() > deadline:
            break
    print(f"seeds {first_seed} to {seed} passed")
    for target, outcomes in totals.items():
        print(
            f"{target.__name__}:", ", ".join(f"{n:,} {name}" for name, n in outcomes.most_common())
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
