"""The baselines are the ones that `arch` and pandas give."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

from tickvol.backtest import baselines


def gjr_returns(count=6000):
    rng, variance, returns = np.random.default_rng(0), 1.0, [0.0]
    for z in rng.standard_t(8, count) / np.sqrt(8 / 6):
        error = z * np.sqrt(variance)
        returns.append(0.05 - 0.4 * returns[-1] + error)
        variance = 0.05 + (0.05 + 0.1 * (error < 0)) * error**2 + 0.85 * variance
    return np.array(returns[1:])


RETURNS = gjr_returns()


def test_ewma_is_that_of_pandas():
    expected = np.sqrt(pd.Series(RETURNS**2).ewm(alpha=0.06).mean().shift(1))
    assert baselines.ewma(RETURNS, 3000).sigma[1:] == pytest.approx(expected.to_numpy()[1:])


@pytest.mark.parametrize("unit", [1, 1e-6])
@pytest.mark.parametrize("spec", [{"mean": "Zero"}, {"mean": "AR", "lags": 1, "o": 1}])
def test_garch_is_that_of_arch(spec, unit):
    fitted = arch_model(RETURNS[:3000], **spec).fit(disp="off")
    expected = arch_model(RETURNS, **spec).fix(fitted.params)
    mean, sigma = np.array(baselines.garch(unit * RETURNS, 3000, asymmetric="o" in spec)) / unit
    assert sigma[3000:] == pytest.approx(expected.conditional_volatility[3000:], rel=0.005)
    assert mean[3000:] == pytest.approx((RETURNS - expected.resid)[3000:], abs=0.005)


@pytest.mark.parametrize("baseline", [baselines.ewma, baselines.garch])
def test_no_forecast_sees_its_own_return_or_a_later_one(baseline):
    changed = np.where(np.arange(6000) < 4000, RETURNS, 50)
    before, after = np.array(baseline(RETURNS, 3000)), np.array(baseline(changed, 3000))
    np.testing.assert_array_equal(before[:, :4001], after[:, :4001])
    assert after[1, 4001] > before[1, 4001]


@pytest.mark.parametrize("returns", [np.zeros(200), np.tile([1.0, -1.0], 100), np.ones(200)])
def test_degenerate_returns_give_usable_paths(returns):
    for path in baselines.ewma(returns, 100), baselines.garch(returns, 100, asymmetric=True):
        assert np.isfinite(path).all()
        assert (path.sigma > 0).all()
