"""How long forecasts stop when an instance goes, with default settings on a default broker."""

import contextlib
import time

from benchmarks.harness import RUNS, Row
from benchmarks.load import Load, Ticker
from benchmarks.service import PARTITIONS, reading
from tests.support.broker import Broker
from tests.support.kafka import create_topic
from tests.support.service import Deployment, metric, wait_until


def longest_silence(reader, event):
    """The longest that any output partition goes without a forecast, once `event` begins."""
    while len(reader.consume(1000, 0.05)) == 1000:
        pass
    heard = dict.fromkeys(range(PARTITIONS), time.time())
    longest, start, gone = 0.0, time.time(), event()
    while gone.poll() is None or min(heard.values()) < start + 2:
        start = time.time() if gone.poll() is None else start
        for partition in {message.partition() for message in reader.consume(1000, 0.01)}:
            longest, heard[partition] = max(longest, time.time() - heard[partition]), time.time()
        assert time.time() < start + 120, "forecasts did not come back"
    return longest


def rows():
    with Broker({}) as broker, contextlib.ExitStack() as stack:
        deployment, instances = Deployment(broker.address, PARTITIONS), []
        create_topic(broker.address, deployment.output, PARTITIONS)
        stack.enter_context(Ticker(Load(1000), broker.address, deployment.input, 5000))
        reader = stack.enter_context(reading(deployment))

        def start():
            instances.append(stack.enter_context(deployment.spawn("tickvol")))

        def working():
            newest = instances[-1]
            return newest.ready() and metric(newest.url, "tickvol_forecasts_total")

        def kill_and_restart():
            (victim := instances.pop()).kill()
            start()
            return victim.process

        def hand_over():
            (leaver := instances.pop(0)).process.terminate()
            return leaver.process

        start()
        crashes, hand_overs = [], []
        for _ in range(RUNS):
            wait_until(working)
            crashes.append(longest_silence(reader, kill_and_restart))
            start()
            wait_until(working)
            hand_overs.append(longest_silence(reader, hand_over))
    yield Row("Silence after kill -9 and a restart", "s", crashes, at_most=15)
    yield Row("Silence in a clean hand-over", "s", hand_overs, at_most=5)
