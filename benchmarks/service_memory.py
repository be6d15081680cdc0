"""The service's memory over 20 million trades, and while it cannot publish."""

import signal
import time

from benchmarks.harness import Row
from benchmarks.load import Load
from tests.support.broker import Broker
from tests.support.service import Deployment, metric, wait_until

TRADES = 20_000_000
STALL = 15  # seconds: longer than a transaction may last


def peak(instance, until):
    """The most resident memory, in MB, until a condition holds."""
    readings = []

    def done():
        readings.append(metric(instance.url, "process_resident_memory_bytes") / 1e6)
        return until()

    wait_until(done, timeout=900, pause=0.2)
    return [max(readings)]


def rows():
    with Broker() as broker:
        deployment = Deployment(broker.address, 4)
        Load(100).fill(broker.address, deployment.input, TRADES + 2_000_000)
        with deployment.spawn("tickvol") as instance:

            def after(trades):
                return lambda: metric(instance.url, "tickvol_messages_total") >= trades

            def for_a_stall():
                end = time.monotonic() + STALL
                return lambda: time.monotonic() > end

            early = peak(instance, after(TRADES / 5))
            late = peak(instance, after(TRADES))
            broker.send(signal.SIGSTOP)
            frozen = peak(instance, for_a_stall())
            broker.send(signal.SIGCONT)
            # Now the input can be read, and only the output is stuck.
            deployment.admin.delete_topics([deployment.output])[deployment.output].result()
            stuck = peak(instance, for_a_stall())
            assert not deployment.caught_up()
    peer = "first 4 million"
    yield Row("Service memory, 20 million trades", "MB", late, early, peer, at_most=1.2)
    yield Row("Service memory, broker frozen", "MB", frozen, early, peer, at_most=1.2)
    yield Row("Service memory, output topic gone", "MB", stuck, early, peer, at_most=1.2)
