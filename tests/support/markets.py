"""Simulated markets whose true volatility is known."""

import numpy as np

from tickvol.engine.engine import Engine
from tickvol.engine.trades import Trades

SECOND = 10**9
START = 1_700_000_000 * SECOND
YEAR = 365 * 86_400


def market(n, seed=0, *, vol=0.3, rate=2.0, price=100.0, tick=0.01, spread=0.0, quotes=False):
    """A random walk at Poisson times, traded at a random side of a spread that lies on the grid.

    `vol` is annual, and may be an array with one value for each trade.
    """
    rng = np.random.default_rng(seed)
    gaps = rng.exponential(1 / rate, n)
    value = price * np.exp(np.cumsum(vol * np.sqrt(gaps / YEAR) * rng.standard_normal(n)))
    bid, ask = value - spread / 2, value + spread / 2
    if tick:
        bid, ask = (
            np.round(np.floor(bid / tick) * tick, 12),
            np.round(np.ceil(ask / tick) * tick, 12),
        )
    traded = np.where(rng.random(n) < 0.5, bid, ask)
    times = START + (np.cumsum(gaps) * SECOND).astype(np.int64)
    sides = {"bid": bid, "ask": ask} if quotes else {}
    return Trades.of("SIM", times, traded, size=rng.integers(1, 500, n), **sides)


def forecast(trades, config=None, params=None):
    """A fresh engine's records, as columns."""
    return Engine(config, params).process(trades).columns()


def of_ticks(ticks):
    """A model's simulated path as the engine takes it."""
    known = {name: getattr(ticks, name) for name in ("size", "bid", "ask")}
    times = START + np.rint(ticks.times * SECOND).astype(np.int64)
    given = {name: values for name, values in known.items() if values is not None}
    return Trades.of("SIM", times, ticks.prices, **given)


def covered(records, trades, target="next", level="95"):
    """For each record whose outcome is known, whether its interval held it."""
    if target == "next":
        outcome = records["price"][1:]
    else:
        due = records["ts_ns"] + int(target[1:]) * SECOND
        due = due[due < trades.ts_ns[-1]]
        outcome = trades.price[np.searchsorted(trades.ts_ns, due, "right") - 1]
    lo, hi = (records[f"{target}_{side}_{level}"][: len(outcome)] for side in ("lo", "hi"))
    return (lo <= outcome) & (outcome <= hi)
