"""The tests and losses, against scipy, statsmodels and their own theory."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from tickvol.backtest import statistics


def hits(seed, count=500, level=0.95):
    return np.random.default_rng(seed).random(count) < level


@pytest.mark.parametrize("truth", [0.9, 0.95, 1.0])
def test_kupiec_is_the_g_test_of_the_counts(truth):
    covered = hits(0, level=truth)
    counts = np.array([covered.sum(), (~covered).sum()])
    expected = stats.power_divergence(counts, [475, 25], lambda_="log-likelihood")
    assert statistics.kupiec(covered, 0.95) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("run", [1, 3])
def test_christoffersen_adds_the_g_test_of_the_transitions(run):
    covered = np.repeat(hits(1, level=0.9), run)
    table = stats.contingency.crosstab(covered[:-1], covered[1:]).count
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    assert statistics.independence(covered) == pytest.approx(expected[:2])
    both = expected.statistic + statistics.kupiec(covered, 0.9).statistic
    assert statistics.christoffersen(covered, 0.9) == pytest.approx((both, stats.chi2.sf(both, 2)))


@pytest.mark.parametrize("covered", [np.ones(50, bool), np.zeros(50, bool)])
def test_no_miss_or_no_hit_shows_no_dependence(covered):
    assert statistics.independence(covered) == (0, 1)


def test_diebold_mariano_is_the_newey_west_t_statistic():
    rng = np.random.default_rng(2)
    loss, other = np.convolve(rng.normal(size=1004), np.ones(5), "valid"), rng.normal(0.3, 1, 1000)
    fit = sm.OLS(loss - other, np.ones(1000)).fit(cov_type="HAC", cov_kwds={"maxlags": 10})
    assert statistics.diebold_mariano(loss, other) == pytest.approx(
        (fit.tvalues[0], fit.pvalues[0])
    )
    assert statistics.diebold_mariano(loss, loss) == (0, 1)


def test_the_true_forecast_has_the_least_loss():
    outcome, scales = stats.norm.ppf(np.linspace(0, 1, 20_001)[1:-1]), np.linspace(0.8, 1.2, 9)
    bounds = scales * stats.norm.ppf(0.95)
    scores = [statistics.interval_score(-bound, bound, outcome, 0.9).mean() for bound in bounds]
    assert (
        np.argmin(scores) == np.argmin([statistics.qlike(s, outcome).mean() for s in scales]) == 4
    )
    assert scores[4] == pytest.approx(4 * stats.norm.pdf(bounds[4]) / 0.1, rel=1e-3)
