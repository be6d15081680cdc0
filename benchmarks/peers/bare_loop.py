"""A transactional loop that does no work: the most that Kafka and its client allow from Python.

    python -m benchmarks.peers.bare_loop BROKERS GROUP INPUT OUTPUT RECORDS SHARE [echo]

It produces SHARE ready-made records for each message, taking them in turn from the file RECORDS.
With `echo`, each begins with its message's symbol and time, so that its latency can be read off.
It has the service's client and collector settings, commit interval and largest batch.
"""

import gc
import itertools
import sys
from pathlib import Path

from benchmarks.peers import HEAD
from tickvol.stream.kafka.cluster import Cluster
from tickvol.stream.kafka.config import ServiceConfig


def main(brokers, group, source, sink, records, share, echo=""):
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
        batch = consumer.consume(100_000, config.commit_interval)
        if all(message.error() for message in batch):
            continue
        count, owed = divmod(owed + len(batch) * float(share), 1)
        outgoing = itertools.islice(ready_made, int(count))
        if echo:
            trades = [message.value() for message in batch if not message.error()]
            chosen = (trades[n * len(trades) // int(count)] for n in range(int(count)))
            outgoing = [
                (k, t[:HEAD] + v[HEAD:]) for t, (k, v) in zip(chosen, outgoing, strict=True)
            ]
        producer.begin_transaction()
        for key, value in outgoing:
            produce(sink, value, key)
        positions = consumer.position(consumer.assignment())
        producer.send_offsets_to_transaction(positions, consumer.consumer_group_metadata())
        producer.commit_transaction()


if __name__ == "__main__":
    main(*sys.argv[1:])
