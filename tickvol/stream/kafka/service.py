"""The service: consume a batch, forecast, commit; and when that fails, restore."""

import logging
import threading
import time
from collections.abc import Mapping
from contextlib import closing
from typing import Any

from confluent_kafka import KafkaException, Producer

from tickvol.engine.config import EngineConfig
from tickvol.stream.gauges import SymbolGauges
from tickvol.stream.health import Health, Routes
from tickvol.stream.kafka.assignment import Assignment
from tickvol.stream.kafka.cluster import LARGEST_MESSAGE, Cluster, Place, ServiceError
from tickvol.stream.kafka.config import ServiceConfig
from tickvol.stream.kafka.dead_letters import DeadLetters
from tickvol.stream.kafka.forecaster import Forecaster, Recipe
from tickvol.stream.kafka.partition import Partition
from tickvol.stream.kafka.snapshots import Stored
from tickvol.stream.kafka.topics import Topics
from tickvol.stream.kafka.transaction import Transaction, claim_producer
from tickvol.stream.kafka.watch import Watch
from tickvol.stream.metrics import Metrics
from tickvol.stream.wire.config import WireConfig
from tickvol.stream.wire.errors import RegistryUnavailable

log = logging.getLogger("tickvol")

_LARGEST_BATCH = 50_000
_SLOW_BATCH = 1.0  # seconds: batches shrink, to stay well within the transaction's timeout
_LONGEST_BACKOFF = 5.0
_GAUGE_INTERVAL = 1.0


class Service:
    """One instance. `run` blocks until `stop` is called, from any thread or a signal handler."""

    def __init__(
        self,
        config: ServiceConfig,
        engine: EngineConfig | None = None,
        wire: WireConfig | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> None:
        self.config = config
        self.health = Health()
        self.metrics = Metrics(config.input, self.health)
        self._engine = engine or EngineConfig()
        self._wire = wire or WireConfig()
        self._params = params
        self._cluster = Cluster(config)
        self._symbol_gauges = SymbolGauges(
            config.max_metric_symbols, config.metric_symbols, self._engine
        )
        self.metrics.registry.register(self._symbol_gauges)
        self._routes = Routes(
            config.http_host, config.http_port, self.metrics.registry, self.health
        )
        self.url = self._routes.url
        self._stopping = threading.Event()
        self._producer: tuple[Place, Producer] | None = None  # and the partition whose id it has
        self._batch_size = _LARGEST_BATCH // 8
        self._failures = 0
        self._gauged_at = 0.0

    def stop(self) -> None:
        self._stopping.set()

    def run(self) -> None:
        with self._routes:
            self._prepare()
            self._assignment = Assignment(self._cluster, self.config, self._sources, self._open)
            self._watch = Watch(self._cluster, self._sources, self._assignment, self.health)
            self.metrics.registry.register(self._watch)
            with closing(self._assignment), self._watch:
                log.info(
                    "serving %s; metrics at %s/metrics", ", ".join(self.config.input), self.url
                )
                while not self._stopping.is_set():
                    self._watch.check()
                    self._turn(self._batch_size)
                    self._report()
                # Snapshot everything, so that the next owner needs none of the input so far.
                self.health.phase = "stopping"
                while any(p.live and not p.saved for p in self._assignment.partitions.values()):
                    self._turn(0)
        log.info("stopped")

    def _prepare(self) -> None:
        config = self.config
        try:
            topics = Topics(self._cluster)
            sources = [topics.source(config.group, t, config.partitions) for t in config.input]
            width = max(source.partitions for source in sources)
            topics.output(config.output, width)
            largest = topics.output(config.dead_letter_topic, 1, LARGEST_MESSAGE)
        except KafkaException as error:
            cause = self._cluster.explain(error.args[0])
            raise ServiceError(f"cannot set up the topics at {config.brokers}: {cause}") from None
        self._sources = {source.topic: source for source in sources}
        dead_letters = DeadLetters(config.dead_letter_topic, largest)
        self._recipe = Recipe(self._engine, self._params, self._wire, config.output, dead_letters)
        self._recipe.warm_up()  # before joining the group, which would not wait for a compile

    def _open(self, place: Place, stored: Stored) -> Partition:
        processor = Forecaster(self._recipe, place, stored.snapshots, self._siblings)
        state_topic = self._sources[place.topic].state_topic
        return Partition(place, state_topic, stored, processor, self.config.snapshot_interval)

    def _forecasters(self) -> list[Forecaster]:
        processors = (partition.processor for partition in self._assignment.partitions.values())
        return [processor for processor in processors if isinstance(processor, Forecaster)]

    def _siblings(self, place: Place) -> list[Forecaster]:
        return [f for f in self._forecasters() if f.place.topic == place.topic and f.place != place]

    def _turn(self, batch_size: int) -> None:
        """One transaction, if there is anything to do."""
        self.health.beat()
        out = Transaction(self._claim)
        try:
            batch = self._assignment.poll(batch_size) if batch_size else {}
            started = time.monotonic()
            partitions = self._assignment.partitions.values()
            for partition in partitions:
                partition.take(batch.get(partition, []), out)
                partition.save(out, now=not batch_size)
            if out.open or any(p.position > p.committed for p in batch):
                self._commit([partition for partition in partitions if partition.live], out)
                self._resize(time.monotonic() - started)
        except KafkaException as error:
            self._roll_back(out, self._cluster.explain(error.args[0]))
        except RegistryUnavailable as error:
            self._roll_back(out, str(error))
        except BaseException:
            out.abort()
            raise

    def _claim(self) -> Producer:
        partitions = self._assignment.partitions
        if not self._producer or self._producer[0] not in partitions:
            place = min(partitions)
            self._producer = place, claim_producer(self._cluster, self.config.group, *place)
        return self._producer[1]

    def _commit(self, partitions: list[Partition], out: Transaction) -> None:
        with self.metrics.commit_duration.time():
            out.commit([p.place.at(p.position) for p in partitions], self._assignment.membership)
        for partition in partitions:
            partition.committed = partition.position
        self.metrics.committed(out.tally)
        self._failures = 0

    def _roll_back(self, out: Transaction, cause: str) -> None:
        log.warning("aborting the transaction, and restoring: %s", cause)
        self.health.phase = "restoring"
        self.metrics.aborts.inc()
        out.abort()
        self._producer = None
        self._assignment.roll_back()
        self._resize(float("inf"))
        self._stopping.wait(min(_LONGEST_BACKOFF, 0.1 * self._failures**2))
        self._failures += 1

    def _resize(self, took: float) -> None:
        factor = 0.5 if took > _SLOW_BATCH else 2 if took < _SLOW_BATCH / 2 else 1
        self._batch_size = max(1, min(_LARGEST_BATCH, int(factor * self._batch_size)))

    def _report(self) -> None:
        """Between transactions, memory holds committed work alone."""
        assignment, now = self._assignment, time.monotonic()
        for place, since in list(assignment.restoring_since.items()):
            if place in assignment.partitions and assignment.partitions[place].live:
                del assignment.restoring_since[place]
                self.metrics.restored(now - since)
                log.info("restored %s in %.2f s", place, now - since)
        restoring = "restoring" if assignment.restoring_since else None
        self.health.phase = restoring if assignment.joined else "joining the group"
        if now > self._gauged_at + _GAUGE_INTERVAL:
            self._gauged_at = now
            live = (f for f in self._forecasters() if assignment.partitions[f.place].live)
            self._symbol_gauges.update({f.place: (f.symbols, f.engine) for f in live})
