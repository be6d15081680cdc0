"""What the records say, against simulated truth and real trades."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.baskets import SECOND, VOLATILITY, elapsed, engine, is_of, simulate
from tickvol.engine.trades import Trades

MODELS = ["mucogarch", "ecogarch", "ou"]
HOUR = 3600


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("slow_rate", "bounce", "hours"), [(1, 1e-4, 4), (1 / 7, 3e-4, 12)])
def test_correlation_survives_asynchrony_and_bounce_and_follows_a_drop(
    model, slow_rate, bounce, hours
):
    drop, rates = hours * HOUR, {"A": 7 * slow_rate, "B": slow_rate}
    trades = simulate(rates, 2 * drop, lambda t: 0.7 * (t < drop), bounce=bounce)
    records = engine(model=model).process(trades)
    time, correlation = elapsed(records) / drop, records.corr[:, 0, 1]
    assert correlation[time < 1].mean() == pytest.approx(0.7, abs=0.05)
    assert correlation[time > 1.25].mean() == pytest.approx(0, abs=0.05)
    assert correlation[(time > 1.15) & (time < 1.2)].mean() < 0.25
    sigmas = np.sqrt(records.cov[records.ready].mean(axis=0).diagonal())
    assert sigmas == pytest.approx([VOLATILITY] * 2, rel=0.1)

    # The trades are hard: their last prices, second by second, show under half the correlation.
    grid = np.arange(100, drop)
    last = (
        one.price[np.searchsorted(elapsed(one), grid) - 1]
        for one in (trades[is_of(trades, symbol)] for symbol in rates)
    )
    assert np.corrcoef(*(np.diff(np.log(prices)) for prices in last))[0, 1] < 0.35


def test_members_that_trade_minutes_apart():
    records = engine().process(simulate({"A": 1 / 100, "B": 1 / 700}, 2000 * HOUR))
    assert records.corr[:, 0, 1].mean() == pytest.approx(0.7, abs=0.05)
    assert np.sqrt(records.cov[:, 1, 1].mean()) == pytest.approx(VOLATILITY, rel=0.1)


def test_a_sleepy_member_among_many_busy_ones_is_learnt_within_hours():
    rates = {"SLEEPY": 0.05} | {f"S{i}": 0.5 for i in range(19)}
    records = engine(dict.fromkeys(rates, 0.05)).process(simulate(rates, 12 * HOUR, 0.5))
    settled = elapsed(records) > 3 * HOUR
    assert np.sqrt(records.cov[settled, 0, 0].mean()) == pytest.approx(VOLATILITY, rel=0.2)
    assert records.corr[settled, 0, 1:].mean() == pytest.approx(0.5, abs=0.1)
    assert records.corr[settled, 1, 2:].mean() == pytest.approx(0.5, abs=0.05)


@pytest.fixture(scope="module")
def hedged():
    live = engine({"A": 1.0, "B": -0.8}, levels=(0.8, 0.95, 0.99), horizons=(10, 60))
    return live, live.process(simulate({"A": 2, "B": 0.5}, 30 * HOUR, seed=1))


@pytest.mark.parametrize("seconds", [10, 60])
@pytest.mark.parametrize("level", [80, 95, 99])
def test_intervals_value_at_risk_and_shortfall_are_calibrated(hedged, seconds, level):
    live, records = hedged
    columns, rate = records.columns(), 1 - level / 100
    lo, hi, var, es = (columns[f"h{seconds}_{part}_{level}"] for part in ("lo", "hi", "var", "es"))
    later = records.value[
        np.searchsorted(records.ts_ns, records.ts_ns + seconds * SECOND, "right") - 1
    ]
    loss, slack = np.log(records.value / later), 2.5 * np.sqrt(rate * seconds / (30 * HOUR))
    assert np.mean((later < lo) | (later > hi)) == pytest.approx(rate, abs=slack)
    assert np.mean(loss > var) == pytest.approx(rate, abs=slack)
    assert loss[loss > var].mean() == pytest.approx(es[loss > var].mean(), rel=0.06)
    assert np.std(loss / columns[f"h{seconds}_sigma"]) == pytest.approx(1, abs=0.06)
    running = live.gauges()["coverage"][
        live.horizons.index(seconds), live.levels.index(level / 100)
    ]
    assert running == pytest.approx(level / 100, abs=4 * slack + 0.01)
    assert running != level / 100


def test_risk_shares_are_the_derivatives_of_sigma(hedged):
    _, records = hedged
    weights, cov = records.weights, records.cov[-1]
    nudged = weights * (1 + 1e-7 * np.eye(2))
    growth = [np.sqrt(w @ cov @ w / (weights @ cov @ weights)) - 1 for w in nudged]
    assert records.risk_share[-1] == pytest.approx(np.array(growth) / 1e-7, abs=1e-5)


def test_gauges_are_the_newest_record(hedged):
    live, records = hedged
    gauges, newest = live.gauges(), {name: v[-1] for name, v in records.columns().items()}
    assert (gauges["ts_ns"], gauges["value"]) == (newest["ts_ns"], newest["value"])
    assert gauges["sigma"].tolist() == [newest["h10_sigma"], newest["h60_sigma"]]
    assert gauges["value_at_risk"][1, 2] == newest["h60_var_99"]
    assert gauges["expected_shortfall"][0, 1] == newest["h10_es_95"]
    assert gauges["mean_correlation"] == pytest.approx(newest["corr"][0, 1])
    assert engine().gauges() == {}


def test_the_value_is_an_index_of_last_prices():
    trades = Trades.of(list("ABABAB"), np.arange(1, 7) * SECOND, [10, 50, 11, 40, 11, 40])
    records = engine({"A": 2, "B": -1}).process(trades)
    assert records.value == pytest.approx([1, 1, 1.1**2, 1.1**2 / 0.8])


CALM = simulate({"A": 2, "B": 1}, 2 * HOUR, seed=2)


def sigma_against_calm(trades, after):
    """The portfolio's sigma over the undisturbed one, from so many seconds on."""
    ours, calm = engine().process(trades), engine().process(CALM)
    _, here, there = np.intersect1d(ours.ts_ns, calm.ts_ns, return_indices=True)
    return (ours.values[here, 0] / calm.values[there, 0])[elapsed(ours)[here] > after]


@pytest.mark.parametrize("size", [1.004, 1.1, 100])
def test_a_stray_print_leaves_no_trace(size):
    price, rows = CALM.price.copy(), np.flatnonzero(is_of(CALM, "B") & (elapsed(CALM) > HOUR))
    price[rows[np.argmax(np.diff(elapsed(CALM)[rows]) > 2)]] *= size  # the last of its interval
    assert np.abs(sigma_against_calm(replace(CALM, price=price), HOUR + 60) - 1).max() < 0.1


def test_a_split_is_followed_at_once_and_soon_forgotten():
    price = np.where(is_of(CALM, "B") & (elapsed(CALM) > HOUR), CALM.price / 2, CALM.price)
    records = engine().process(split := replace(CALM, price=price))
    columns, after = records.columns(), elapsed(records) > HOUR + 10
    assert np.abs(np.log(columns["h60_lo_95"] / records.value))[after].max() < 0.005
    assert sigma_against_calm(split, HOUR + 60).max() < 1.5
    assert sigma_against_calm(split, HOUR + 2400).max() < 1.15


def test_a_tenfold_rise_in_volatility_is_followed_within_minutes():
    price = CALM.price.copy()
    for symbol in "AB":
        rows = np.flatnonzero(is_of(CALM, symbol) & (elapsed(CALM) > HOUR))
        price[rows] = price[rows[0]] * (price[rows] / price[rows[0]]) ** 10
    wild = replace(CALM, price=price)
    assert sigma_against_calm(wild, HOUR + 120).min() > 4
    assert np.median(sigma_against_calm(wild, HOUR + 600)) == pytest.approx(10, rel=0.2)


def test_a_night_and_its_gap_erase_nothing():
    morning = elapsed(CALM) > HOUR
    gap = np.where(is_of(CALM, "A"), 1.03, 0.98)
    ts_ns, price = CALM.ts_ns + morning * 16 * HOUR * SECOND, CALM.price * gap**morning
    records, calm = (
        engine().process(replace(CALM, ts_ns=ts_ns, price=price)),
        engine().process(CALM),
    )
    assert len(records) == len(calm)
    assert records.values[:, 0] == pytest.approx(calm.values[:, 0], rel=0.35)
    assert records.corr == pytest.approx(calm.corr, abs=0.1)


wild_trades = st.lists(
    st.tuples(
        st.sampled_from("ABC"),
        st.sampled_from(
            [0, 1, 10**8, SECOND, 3 * SECOND, 100 * SECOND, 10**14, -SECOND, -(10**13)]
        ),
        st.sampled_from([1, 1, 1 + 1e-15, 1.0001, 0.9999, 1.05, 1e-25, 1e25, 0, np.nan]),
    ),
    min_size=20,
    max_size=60,
)


@pytest.mark.parametrize("model", MODELS)
@given(wild_trades, st.lists(st.sampled_from([-100, -1, 0, 0.5]), min_size=2, max_size=2))
def test_every_record_is_finite_coherent_and_positive_semi_definite(model, rows, weights):
    symbols, gaps, prices = zip(*(rows * 20), strict=True)
    live = engine(
        dict(zip("ABC", [1, *weights], strict=True)), levels=(0.5, 0.95, 0.9999), model=model
    )
    records = live.process(Trades.of(symbols, np.cumsum(gaps), prices))
    for matrix in (records.cov, records.corr):
        assert np.isfinite(matrix).all()
        assert (matrix == matrix.transpose(0, 2, 1)).all()
    assert (np.linalg.eigvalsh(records.corr) > 0).all()
    assert np.isfinite(records.values).all()
    assert np.isfinite(records.risk_share).all()
    lo, hi, var, es = (records.values[:, part::4] for part in (1, 2, 3, 4))
    assert (np.diff(np.hstack([lo[:, ::-1], hi])) >= 0).all()
    assert (lo > 0).all()
    assert (np.diff(var) >= 0).all()
    assert (es >= var).all()


WEEK = ["ibm_2013_5days_quotes", "aig_2013_5days", "bac_2013_5days"]
DAY = ["multi_etf_aaa_bbb_2014"]


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("files", "weights"),
    [
        (DAY, {"ETF": 1 / 3, "AAA": 1 / 3, "BBB": 1 / 3}),
        (DAY, {"ETF": -1, "AAA": 0.5, "BBB": 0.5}),
        (WEEK, {"IBM": 1 / 3, "AIG": 1 / 3, "BAC": 1 / 3}),
        (WEEK, {"IBM": 0.5, "AIG": 0.5, "BAC": -1}),
    ],
)
def test_real_baskets_are_covered_and_beat_riskmetrics(real_data, files, weights):
    """Scored from the raw trades and a full EWMA covariance, with none of the backtest's code."""
    columns = {"symbol": pl.String, "ts_ns": pl.Int64, "price": pl.Float64}
    paths = (real_data / "ticks" / f"{name}.csv.gz" for name in files)
    frame = pl.concat(
        pl.read_csv(p, columns=list(columns), schema_overrides=columns) for p in paths
    )
    frame = frame.sort("ts_ns", maintain_order=True)
    trades = Trades.of(frame["symbol"].to_list(), frame["ts_ns"], frame["price"])
    records, w, minute = engine(weights).process(trades), np.array([*weights.values()]), 60 * SECOND

    def log_prices(at):
        members = (trades[is_of(trades, symbol)] for symbol in weights)
        rows = ((m, np.searchsorted(m.ts_ns, at, "right").clip(1) - 1) for m in members)
        return np.log([member.price[last] for member, last in rows]).T

    ends = np.unique(-(-trades.ts_ns // minute)) * minute
    ends = ends[1:-1][np.maximum(np.diff(ends)[1:], np.diff(ends)[:-1]) <= 30 * minute]
    bars = log_prices(ends) - log_prices(ends - minute)
    cov, peer = np.cov(bars[:20].T), []
    for bar in bars[20:]:
        cov = 0.94 * cov + 0.06 * np.outer(bar, bar)
        peer.append(1.96 * np.sqrt(w @ cov @ w))
    ends, peer = ends[20:], np.array(peer)
    outcome = (log_prices(ends + minute) - log_prices(ends)) @ w
    rows, fields = np.searchsorted(records.ts_ns, ends, "right") - 1, records.columns()
    lo, hi = (np.log(fields[f"h60_{side}_95"] / records.value)[rows] for side in ("lo", "hi"))

    def score(lo, hi):
        return np.mean(hi - lo + 40 * (np.maximum(lo - outcome, 0) + np.maximum(outcome - hi, 0)))

    assert 0.93 <= np.mean((lo <= outcome) & (outcome <= hi)) <= 0.97
    assert score(lo, hi) < score(-peer, peer)
