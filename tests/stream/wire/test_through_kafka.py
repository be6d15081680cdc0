"""Feeds, Avro and the limits, through `tickvol serve` on Apache Kafka."""

import json
import re
import resource
import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pytest
from confluent_kafka import Producer
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext

from tests.support.feeds import FEEDS
from tests.support.kafka import create_topic, produce, read_committed, unique
from tests.support.registry import StandInRegistry
from tests.support.service import Deployment, file_run, metric, wait_until
from tests.support.wire import T0, native
from tickvol.engine.trades import Trades
from tickvol.stream.wire.config import WireConfig
from tickvol.stream.wire.encode import trade_records
from tickvol.stream.wire.schemas import TRADE

pytestmark = pytest.mark.kafka


def price_changes(trades):
    """For each symbol, (seq, ts_ns, price) of the trades that should give a forecast."""
    seen, last, changes = Counter(), {}, defaultdict(list)
    for symbol, ts_ns, price, _ in trades:
        if last.setdefault(symbol, price) != price:
            changes[symbol].append((seen[symbol], ts_ns, price))
        seen[symbol], last[symbol] = seen[symbol] + 1, price
    return changes.items()


@pytest.mark.realdata
def test_every_feed_at_once(brokers, real_data):
    deployment = Deployment(brokers, partitions=0)
    topics = {preset: create_topic(brokers, unique(preset)) for preset in FEEDS}
    for preset, feed in FEEDS.items():
        first, *others = feed.messages(real_data)
        produce(brokers, topics[preset], [(None, v) for v in (first, *feed.notices, *others)])
    expected = [each for feed in FEEDS.values() for each in price_changes(feed.trades(real_data))]
    count = sum(len(changes) for _, changes in expected)
    mappings = {topic: {"preset": preset} for preset, topic in topics.items()}

    with deployment.spawn("tickvol", input=list(mappings), topic_mappings=mappings) as instance:
        trades = sum(feed.count for feed in FEEDS.values())
        wait_until(
            lambda: instance.ready() and metric(instance.url, "tickvol_trades_total") == trades
        )
        notices = sum(len(feed.notices) for feed in FEEDS.values())
        assert metric(instance.url, "tickvol_skips_total", reason="not_a_trade") == notices
        assert metric(instance.url, "tickvol_rejects_total") == 0
        published = deployment.published(count)

    assert sum(map(len, published.values())) == count
    for symbol, changes in expected:
        records = map(json.loads, published[symbol.encode()])
        found = [(record["seq"], record["ts_ns"], record["price"]) for record in records]
        assert [each for each in found if each in changes] == changes  # exchanges share names


def test_the_symbol_and_the_time_from_the_kafka_message(brokers):
    deployment = Deployment(brokers, partitions=0)
    create_topic(brokers, deployment.input, config={"retention.ms": "-1"})
    for milliseconds, value in ((T0 // 10**6, b'{"p":"1.5"}'), (T0 // 10**6 + 7, b'{"p":"1.6"}')):
        produce(brokers, deployment.input, [(b"0700", value)], timestamp=milliseconds)
    wire = WireConfig(symbol_field="kafka:key", time_field="kafka:timestamp", price_field="p")
    deployment.serve_backlog(wire=wire)
    [record] = map(json.loads, deployment.published(1)[b"0700"])
    assert (record["symbol"], record["ts_ns"], record["price"]) == (
        "0700",
        milliseconds * 10**6,
        1.6,
    )


def test_avro_in_and_out_through_a_registry_outage(brokers):
    deployment, rng = Deployment(brokers), np.random.default_rng(0)
    prices = (10_000 + rng.integers(-1, 2, 600).cumsum()) / 100
    trades = Trades.of(["A", "B", "é"] * 200, T0 + 10**8 * np.arange(600), prices, size=1)
    expected = file_run(trades)
    with StandInRegistry() as registry:
        write = registry.serializer(TRADE.avro_schema(), deployment.input)
        messages = [(trade["symbol"].encode(), write(trade)) for trade in trade_records(trades)]
        wire = WireConfig(trade_format="avro", forecast_format="avro", schema_registry=registry.url)
        with deployment.serving(wire=wire) as service:
            registry.failure, asked = 503, registry.requests
            produce(brokers, deployment.input, messages)
            wait_until(lambda: registry.requests >= asked + 2)
            assert metric(service.url, "tickvol_messages_total") == 0
            registry.failure = None
            wait_until(deployment.caught_up)

        read = AvroDeserializer(SchemaRegistryClient({"url": registry.url}))
        context = SerializationContext(deployment.output, MessageField.VALUE)
        published = deployment.published(sum(map(len, expected.values())))
        assert {key: [read(v, context) for v in values] for key, values in published.items()} == {
            key: list(map(json.loads, values)) for key, values in expected.items()
        }
    assert read_committed(brokers, deployment.dead_letters, 0) == []


def cap_memory(pid, headroom):
    status = Path(f"/proc/{pid}/status").read_text()
    cap = 1024 * int(re.search(r"VmData:\s*(\d+) kB", status)[1]) + headroom
    resource.prlimit(pid, resource.RLIMIT_DATA, (cap, cap))


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with Linux's prlimit")
def test_input_past_each_limit_is_refused_under_a_memory_cap(brokers):
    """The second is one of the service's processor time, which a busy machine does not stretch."""
    deployment = Deployment(brokers, partitions=0)
    create_topic(brokers, deployment.input, config={"max.message.bytes": str(2**24)})
    producer = Producer({"bootstrap.servers": brokers, "message.max.bytes": 2**24})
    excesses = {
        "too_large": [b"[" + b"{}," * 3_000_000 + b"{}]"],
        "too_deep": [b"[" * 1_000_000, b'{"a":' * 200_000],
        "bad_symbol": [native(symbol="x" * 1_000_000)],
        "too_many_symbols": [native(symbol=f"S{number}") for number in range(2000)],
    }

    def send(*values):
        before = metric(instance.url, "tickvol_messages_total")
        for value in values:
            producer.produce(deployment.input, value)
        assert producer.flush(60) == 0
        total = before + len(values)
        wait_until(
            lambda: instance.ready() and metric(instance.url, "tickvol_messages_total") == total,
            pause=0.3,
        )

    with deployment.spawn("tickvol", max_symbols=1) as instance:
        wait_until(instance.ready)
        send(native(price=100), b"starts the dead letters")
        cap_memory(instance.process.pid, headroom=256 * 2**20)
        for step, (reason, values) in enumerate(excesses.items(), 1):
            spent = metric(instance.url, "process_cpu_seconds_total")
            send(*values, native(price=100 + step, ts_ns=T0 + step))
            assert metric(instance.url, "process_cpu_seconds_total") - spent < 1
            assert metric(instance.url, "tickvol_rejects_total", reason=reason) == len(values)
            assert metric(instance.url, "tickvol_forecasts_total") == step
        instance.stop()
