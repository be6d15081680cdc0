"""The forecasts on simulated markets whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.markets import SECOND, START, YEAR, covered, forecast, market
from tickvol.engine.config import EngineConfig
from tickvol.engine.engine import Engine
from tickvol.engine.trades import Trades
from tickvol.errors import InputError

CONTRACT = """symbol ts_ns price seq status next_sigma next_lo_95 next_hi_95 next_lo_99 next_hi_99
h60_sigma h60_lo_95 h60_hi_95 h60_lo_99 h60_hi_99 ecogarch_sigma cogarch_sigma carma_sigma
vol_annual"""


def test_the_first_price_change_gets_the_whole_record():
    records = forecast(Trades.of("A", [0, 0, 0, SECOND], [10.0, 10.0, 10.01, 10.01]))
    assert list(records) == CONTRACT.split()
    first = [records[name].tolist() for name in CONTRACT.split()[:5]]
    assert first == [["A"], [0], [10.01], [2], ["warming"]]


def test_status_turns_ok_once_and_stays():
    status = forecast(market(1000, tick=0))["status"]
    assert status.tolist() == ["warming"] * 199 + ["ok"] * 800


@pytest.mark.parametrize(
    "noise",
    [
        {"tick": 0},
        {},
        {"spread": 0.05},
        {"spread": 0.05, "quotes": True},
        {"spread": 0.2},
        {"tick": 0.05},
        {"rate": 0.005},
        {"rate": 1e-5, "tick": 0},
        {"rate": 50},
    ],
    ids=str,
)
def test_vol_annual_is_within_a_tenth_through_bounce_and_a_grid(noise):
    estimates = forecast(market(30_000, 1, vol=0.3, **noise))["vol_annual"]
    assert np.median(estimates[len(estimates) // 2 :]) == pytest.approx(0.3, rel=0.1)


def test_the_year_is_a_setting():
    trades = market(300)
    short = forecast(trades, EngineConfig(year_seconds=YEAR / 4))["vol_annual"]
    np.testing.assert_allclose(short, forecast(trades)["vol_annual"] / 2)


def test_sigmas_are_those_of_the_returns():
    records = forecast(market(40_000, tick=0), EngineConfig(horizons=(10, 60)))
    for field, seconds in (("next_sigma", 0.5), ("h10_sigma", 10), ("h60_sigma", 60)):
        truth = 0.3 * np.sqrt(seconds / YEAR)
        assert np.median(records[field][20_000:]) == pytest.approx(truth, rel=0.1), field


@pytest.mark.parametrize("target", ["next", "h10"])
def test_any_level_is_met_and_not_by_much(target):
    trades = market(60_000, tick=0, spread=0.01)
    engine = Engine(EngineConfig(levels=(0.5, 0.9, 0.975, 0.999), horizons=(10,)))
    records = engine.process(trades).columns()
    running = engine.gauges(["SIM"])["coverage"][0, engine.config.targets.index(target)]
    for j, (label, misses) in enumerate(
        {"50": 0.5, "90": 0.1, "97_5": 0.025, "99_9": 1e-3}.items()
    ):
        missed = 1 - covered(records, trades, target, label)[10_000:].mean()
        assert 0.7 * misses - 0.001 <= missed <= 1.05 * misses + 0.001, label
        assert running[j] == pytest.approx(1 - misses, abs=0.1 * np.sqrt(misses) + 0.002)


@pytest.mark.parametrize("factor", [2.0**-16, 2.0**9])
def test_the_price_level_does_not_matter(factor):
    trades = market(3000, tick=0, spread=0.02)
    ours, scaled = forecast(trades), forecast(replace(trades, price=trades.price * factor))
    for field in ("next_sigma", "h60_sigma", "vol_annual"):
        np.testing.assert_allclose(scaled[field], ours[field], rtol=1e-6)
    np.testing.assert_allclose(scaled["next_hi_99"], ours["next_hi_99"] * factor, rtol=1e-9)


@pytest.mark.parametrize(
    ("price", "tick"), [(0.0014, 1e-8), (60_000, 0.5), (100, 0.01), (120, 1 / 64), (2670, 0.25)]
)
def test_bounds_are_prices_that_the_market_can_print(price, tick):
    records = forecast(market(3000, price=price, tick=tick, rate=0.2))
    for field in ("next_lo_95", "next_hi_99", "h60_lo_99"):
        bounds = records[field][300:]
        assert bounds.tolist() == np.round(np.rint(bounds / tick) * tick, 12).tolist()


@pytest.mark.parametrize(("before", "after"), [(0.01, 0.05), (0.05, 0.01), (1 / 16, 0.01)])
def test_a_new_tick_size_is_followed(before, after):
    old, new = (market(4000, tick=tick, vol=2.0) for tick in (before, after))
    records = forecast(replace(old, price=np.where(np.arange(4000) < 2000, old.price, new.price)))
    ticks = records["next_hi_95"][records["seq"] > 2300] / after
    np.testing.assert_allclose(ticks, np.rint(ticks), atol=1e-6)
    assert np.gcd.reduce(np.rint(ticks).astype(int)) == 1


def test_intervals_are_centred_on_the_efficient_price():
    trades = market(10_000, spread=0.2, tick=0)
    records, value = forecast(trades), market(10_000, tick=0).price
    centre = (records["h60_lo_95"] + records["h60_hi_95"])[5000:] / 2
    assert np.abs(centre - value[records["seq"][5000:]]).mean() < 0.04  # the price is 0.1 away


def test_the_time_of_day_is_learnt():
    n, day = 5 * 17_280, 86_400 * SECOND
    times = market(n, rate=0.2).ts_ns
    loud = (times % day) // (3600 * SECOND) == 14
    records = forecast(market(n, rate=0.2, tick=0, vol=np.where(loud, 1.5, 0.3)))
    since = (records["ts_ns"] - 14 * 3600 * SECOND + 20 * SECOND) % day
    on_the_eve = records["h60_sigma"][since < 20 * SECOND][-1]
    minutes_before = records["h60_sigma"][abs(since - day + 150 * SECOND) < 100 * SECOND][-20:]
    assert on_the_eve > 1.5 * minutes_before.max()


def test_absolute_returns_cross_zero():
    trades = market(6000, price=100.0)
    trades = replace(trades, price=np.round(trades.price - np.median(trades.price).round(2), 2))
    assert trades.price.min() < 0 < trades.price.max()
    records = forecast(trades, EngineConfig(absolute=("S?M",)))
    assert records["seq"].tolist() == (np.flatnonzero(np.diff(trades.price)) + 1).tolist()
    assert covered(records, trades)[1000:].mean() > 0.95
    assert np.median(records["vol_annual"][1000:]) == pytest.approx(30, rel=0.15)


def test_trades_refuse_what_would_be_misread():
    with pytest.raises(InputError, match="floats lose nanoseconds"):
        Trades.of("A", [1.5e18], [1.0])
    with pytest.raises(InputError, match="price has shape"):
        Trades.of("A", [1, 2, 3], [1.0, 2.0])
    assert Trades.of("A", np.datetime64(START, "ns").astype("M8[s]"), 1.0).ts_ns.tolist() == [START]


def test_a_horizon_far_shorter_than_the_gaps_is_not_given_a_whole_move():
    records = forecast(market(500, rate=1 / 86_400, tick=0))
    assert np.median(records["h60_sigma"][100:]) < 1.5 * 0.3 * np.sqrt(60 / YEAR)
