"""A transactional loop that does no work: the most that Kafka and its client allow from Python.

    python -m benchmarks.peers.bare_loop BROKERS GROUP INPUT OUTPUT RECORDS SHARE PIECE [echo]

It produces SHARE ready-made records for each message, taking them in turn from the file RECORDS.
With `echo`, each begins with its message's symbol and time, so that its latency can be read off.
It has the service's client and collector settings, commit interval and largest batch, which it
reads PIECE messages at a time.
"""

import gc
import itertools
import sys
from pathlib import Path

from benchmarks.peers import HEAD
from tickvol.stream.kafka.cluster import Cluster
from tickvol.stream.kafka.config import ServiceConfig

BATCH = 100_000


def echoed(batch, records):
    trades = [message.value() for message in batch if not message.error()]
    for n, (key, value) in enumerate(records if trades else []):
        yield key, trades[n * len(trades) // len(records)][:HEAD] + value[HEAD:]


def main(brokers, group, source, sink, records, share, piece, echo=""):
    gc.set_threshold(250_000)
    lines = Path(records).read_bytes().splitlines()
    ready_made = itertools.cycle([(line.split(b'"')[3], line) for line in lines])
    config = ServiceConfig(brokers=brokers, kafka={"transaction.timeout.ms": 10_000})
    cluster = Cluster(config)
    consumer = cluster.consumer(group, "earliest")
    producer = cluster.producer({"transactional.id": group})
    producer.init_transactions()
    consumer.subscribe([source])
    produce, owed = producer.produce, 0.0
    while True:
        batch = consumer.consume(int(piece), config.commit_interval)
        if all(message.error() for message in batch):
            continue
        producer.begin_transaction()
        for more in reversed(range(BATCH // int(piece))):
            count, owed = divmod(owed + len(batch) * float(share), 1)
            outgoing = itertools.islice(ready_made, int(count))
            for key, value in echoed(batch, list(outgoing)) if echo else outgoing:
                produce(sink, value, key)
            if len(batch) < int(piece) or not more:
                break
            batch = consumer.consume(int(piece), 0)
        positions = consumer.position(consumer.assignment())
        producer.send_offsets_to_transaction(positions, consumer.consumer_group_metadata())
        producer.commit_transaction()


if __name__ == "__main__":
    main(*sys.argv[1:])
