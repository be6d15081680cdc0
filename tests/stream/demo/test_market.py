import itertools

import numpy as np

from tickvol.engine.engine import Engine
from tickvol.stream.demo.market import LISTINGS, simulated_market


def test_prices_are_correlated_and_bounce_on_a_grid():
    batches = list(itertools.islice(simulated_market(), 1200))
    closes = {}
    for symbol, listing in LISTINGS.items():
        own = [batch[batch.code == batch.symbols.codes[symbol]] for batch in batches]
        prices = np.concatenate([trades.price for trades in own])
        assert (prices == prices.round(listing.decimals)).all()
        moves = np.diff(prices)
        assert np.corrcoef(moves[1:], moves[:-1])[0, 1] < 0
        closes[symbol] = np.diff(np.log([trades.price[-1] for trades in own[::6]]))
    assert np.corrcoef(closes["SIM-BANK"], closes["SIM-TECH"])[0, 1] > 0.5
    assert (np.diff(np.concatenate([batch.ts_ns for batch in batches])) >= 0).all()


def test_every_symbol_is_warm_within_seconds_of_the_demo():
    engine, sent, market = Engine(), 0, simulated_market()
    while sent < 6000:
        sent += len(engine.process(next(market)).trades)
    assert engine.gauges(list(LISTINGS))["ready"].all()
