"""Fixtures that find Apache Kafka, and plain clients to check it with."""

import contextlib
import os
import shutil
import subprocess
import time
import uuid
from pathlib import Path

import pytest
from confluent_kafka import Consumer, Producer
from confluent_kafka.admin import AdminClient, NewTopic

from tests.support.broker import IMPATIENT, Broker, UnavailableError


def docker_runs():
    sockets = (Path("/var/run/docker.sock"), Path.home() / ".docker/run/docker.sock")
    expected = os.environ.get("DOCKER_HOST") or any(path.exists() for path in sockets)
    if not expected or not shutil.which("docker"):
        return False
    return subprocess.run(["docker", "info"], capture_output=True).returncode == 0


@contextlib.contextmanager
def container():
    from testcontainers.community.kafka import KafkaContainer

    kafka = KafkaContainer().with_kraft()
    single = {"transaction.state.log.replication.factor": 1, "transaction.state.log.min.isr": 1}
    for key, value in (single | IMPATIENT).items():
        kafka.with_env(f"KAFKA_{key.upper().replace('.', '_')}", str(value))
    with kafka:
        yield kafka.get_bootstrap_server()


def private_broker(*arguments, **options):
    """A `Broker` of the test's own, to restart or to configure. Use it in a `with` block."""
    try:
        return Broker(*arguments, **options)
    except UnavailableError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def brokers():
    """The address of Apache Kafka. Tests share it, so they name things with `unique`."""
    if address := os.environ.get("TICKVOL_TEST_BROKERS"):
        yield address
    elif docker_runs():
        with container() as address:
            yield address
    else:
        with private_broker() as broker:
            yield broker.address


def unique(prefix):
    return f"{prefix}-{uuid.uuid4().hex[:10]}"


def create_topic(brokers, name, partitions=1, config=None):
    admin = AdminClient({"bootstrap.servers": brokers})
    admin.create_topics([NewTopic(name, partitions, config=config or {})])[name].result()
    while not admin.list_topics(name, timeout=30).topics[name].partitions:
        time.sleep(0.05)
    return name


def produce(brokers, topic, messages, **options):
    """Send (key, value) pairs, partitioned as Java's producer would."""
    settings = {"partitioner": "murmur2_random", "enable.idempotence": True}
    producer = Producer(
        {"bootstrap.servers": brokers, "queue.buffering.max.messages": 0, **settings}
    )
    for key, value in messages:
        producer.produce(topic, value, key, **options)
    assert producer.flush(60) == 0


def read_committed(brokers, topic, count, timeout=90):
    """Wait for `count` messages from the start of a topic, and give them with any that follow."""
    consumer = Consumer(
        {
            "bootstrap.servers": brokers,
            "group.id": unique("reader"),
            "auto.offset.reset": "earliest",
            "enable.auto.commit": False,
            "isolation.level": "read_committed",
            "topic.metadata.refresh.interval.ms": 500,
            "fetch.queue.backoff.ms": 10,
            "fetch.wait.max.ms": 100,
        }
    )
    consumer.subscribe([topic])
    messages, deadline = [], time.monotonic() + timeout
    with contextlib.closing(consumer):
        while (batch := consumer.consume(10_000, 0.2)) or len(messages) < count:
            messages += [message for message in batch if not message.error()]
            assert time.monotonic() < deadline, f"{topic} holds {len(messages)} of {count} messages"
    return messages
