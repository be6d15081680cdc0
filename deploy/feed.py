"""The demo's simulated market, in real time: `python feed.py BROKERS TOPIC`."""

import dataclasses
import itertools
import math
import sys
import time

from tickvol.stream.demo.market import simulated_market
from tickvol.stream.kafka.config import ClusterConfig
from tickvol.stream.kafka.replay import replay

HISTORY = 720  # ten-second batches that are sent at once, so that the forecasts start out warm

brokers, topic = sys.argv[1:]
cluster, market = ClusterConfig(brokers=brokers), simulated_market()
history = list(itertools.islice(market, HISTORY))
shift = time.time_ns() - history[-1].ts_ns[-1]
for batches, speed in ((history, math.inf), (market, 1)):
    shifted = (dataclasses.replace(batch, ts_ns=batch.ts_ns + shift) for batch in batches)
    replay(shifted, cluster, topic, speed)
