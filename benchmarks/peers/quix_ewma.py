"""One EWMA for each symbol in Quix Streams, exactly once. It runs in an environment of its own.

python quix_ewma.py BROKERS GROUP INPUT OUTPUT STATE_FOLDER
"""

import math
import sys

from quixstreams import Application


def ewma(trade, state):
    price, variance = state.get("last", (trade["price"], 0.0))
    if trade["price"] == price and variance:
        return None
    variance = 0.94 * variance + 0.06 * math.log(trade["price"] / price) ** 2 or 1e-8
    state.set("last", (trade["price"], variance))
    return {"symbol": trade["symbol"], "ts_ns": trade["ts_ns"], "sigma": math.sqrt(variance)}


def main(brokers, group, source, sink, state_folder):
    app = Application(
        brokers,
        consumer_group=group,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_interval=1.0,  # long enough that commits cost it next to nothing
        consumer_extra_config={"fetch.queue.backoff.ms": 10},
        producer_extra_config={"compression.type": "lz4"},
        state_dir=state_folder,
        loglevel="ERROR",
    )
    frame = app.dataframe(app.topic(source)).apply(ewma, stateful=True)
    frame.filter(lambda record: record is not None).to_topic(app.topic(sink))
    app.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
