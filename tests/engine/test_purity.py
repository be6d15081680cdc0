"""A forecast is a pure function of the configuration and the symbol's trades so far."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.markets import SECOND, START, forecast, market
from tickvol.engine.config import EngineConfig
from tickvol.engine.engine import Engine
from tickvol.engine.trades import Trades

CONFIG = EngineConfig(levels=(0.8, 0.95, 0.99), horizons=(5, 300))
seeds = st.integers(0, 2**32 - 1)


def rough(seed, n=3000, symbols="A"):
    """Days of trades with bursts, pauses, strays, late stamps, repeated ids and bad prices."""
    rng = np.random.default_rng(seed)
    base = market(n, seed, spread=0.02, quotes=True)
    gaps = rng.choice([0, 0.01, 1, 60, 4000, -5], n, p=[0.3, 0.2, 0.3, 0.17, 0.02, 0.01])
    odd = rng.choice([1, 1.001, 1.2, 0, np.nan], n, p=[0.97, 0.01, 0.01, 0.005, 0.005])
    return Trades.of(
        rng.choice(list(symbols), n).tolist(),
        START + (np.cumsum(gaps) * SECOND).astype(np.int64),
        base.price * odd,
        size=base.size,
        bid=base.bid,
        ask=base.ask,
        trade_id=rng.integers(0, 2000, n),
    )


def joined(batches):
    return {name: np.concatenate([each[name] for each in batches]) for name in batches[0]}


def assert_identical(ours, theirs):
    assert len(ours["seq"]) > 0
    for name, column in ours.items():
        assert column.tolist() == theirs[name].tolist(), name


@given(seeds, st.lists(st.integers(0, 3000), max_size=20))
def test_the_cut_into_batches_changes_no_bit(seed, cuts):
    trades, engine, edges = rough(seed, symbols="AB"), Engine(CONFIG), [0, *sorted(cuts), 3000]
    parts = [engine.process(trades[a:b]).columns() for a, b in pairwise(edges)]
    assert_identical(joined(parts), forecast(trades, CONFIG))


@given(seeds)
def test_other_symbols_change_no_bit(seed):
    trades = rough(seed, symbols="ABCDE")
    mixed = forecast(trades, CONFIG)
    alone = forecast(trades[trades.code == trades.symbols.codes["C"]], CONFIG)
    assert_identical(
        alone, {name: column[mixed["symbol"] == "C"] for name, column in mixed.items()}
    )


@given(seeds, st.integers(50, 2999))
def test_later_trades_change_no_bit(seed, cut):
    trades = rough(seed)
    head = forecast(trades[:cut], CONFIG)
    whole = forecast(trades, CONFIG)
    assert_identical(head, {name: column[: len(head["seq"])] for name, column in whole.items()})


@pytest.mark.parametrize("models", [{}, {"ecogarch": "fiecogarch", "carma": "carma(3,1)"}])
@given(seeds, st.integers(20, 2900))
def test_a_dump_and_a_load_change_no_bit(models, seed, cut):
    config = CONFIG.model_copy(update=models)
    trades, first, second = rough(seed, symbols="AB"), Engine(config), Engine(config)
    head = first.process(trades[:cut]).columns()
    for symbol, blob in reversed(list(zip(first.symbols, first.dump(first.symbols), strict=True))):
        second.load(symbol, blob)
    tail = second.process(trades[cut:]).columns()
    assert_identical(joined([head, tail]), forecast(trades, config))


def test_a_dropped_symbol_starts_afresh_in_a_reused_row():
    trades, engine = rough(1), Engine(CONFIG)
    engine.process(rough(2, symbols="AB"))
    engine.drop(["A", "never seen"])
    assert engine.symbols == ["B"]
    assert_identical(engine.process(trades).columns(), forecast(trades, CONFIG))


def assert_sound(records, positive=True):
    for name, column in records.items():
        if column.dtype.kind == "f":
            assert np.isfinite(column).all(), name
            assert not (name.endswith(("sigma", "annual")) or positive) or (column > 0).all(), name
    for target in CONFIG.targets:
        names = ["lo_99", "lo_95", "lo_80", "hi_80", "hi_95", "hi_99"]
        assert (np.diff([records[f"{target}_{name}"] for name in names], axis=0) >= 0).all()


@given(seeds)
def test_records_are_finite_and_intervals_nest(seed):
    assert_sound(forecast(rough(seed), CONFIG))


anything = st.floats(width=64) | st.sampled_from([1e-30, 1e30, 1.0, 1.0 + 2e-16, 1.01, 0.0])
times = st.integers(-(2**63), 2**63 - 1) | st.integers(0, 100 * SECOND)


@pytest.mark.parametrize("absolute", [(), ("*",)])
@given(st.lists(st.tuples(times, anything, anything, anything, anything), max_size=40), seeds)
def test_no_input_makes_a_record_unsound(absolute, rows, seed):
    picks = np.random.default_rng(seed).integers(0, max(len(rows), 1), 600 * bool(rows))
    ts, price, size, bid, ask = ([rows[k][j] for k in picks] for j in range(5))
    trades = Trades.of("A", np.array(ts, np.int64), price, size=size, bid=bid, ask=ask)
    config = CONFIG.model_copy(update={"absolute": absolute})
    for each in (trades, replace(trades, ts_ns=np.sort(trades.ts_ns))):
        assert_sound(forecast(each, config), positive=not absolute)
