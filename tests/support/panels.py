"""Multivariate models in every form, and simulated trades as real ones come."""

import numpy as np

from tickvol.models import Mucogarch, MultiCarma, MultiEcogarch, Panel, PsdOu, Ticks

COVARIANCE = 1e-8 * np.array([[1.0, 0.5], [0.5, 1.5]])
MU = [[-18.3, 0.7], [0.7, -17.9]]
LEVELS = {"covariance": COVARIANCE, "mean": (4.0, 3.0), "noise": (5e-5, 1e-4)}

MUCOGARCH = {
    "scalar": Mucogarch(a=0.25, b=-0.08, c=COVARIANCE, rate=2.0),
    "diagonal": Mucogarch(a=(0.3, 0.2), b=(-0.1, -0.04), c=COVARIANCE, rate=2.0),
    "full": Mucogarch(
        a=[[0.3, 0.0], [0.15, 0.2]], b=[[-0.12, 0.03], [0.0, -0.08]], c=COVARIANCE, rate=2.0
    ),
}
ECOGARCH = {
    "scalar": MultiEcogarch(a1=0.1, theta=-0.1, gamma=0.2, mu=MU, rate=2.0),
    "diagonal": MultiEcogarch(a1=(0.2, 0.05), theta=(-0.2, 0.05), gamma=(0.3, 0.15), mu=MU, rate=2),
    "full": MultiEcogarch(
        a1=[[0.2, 0.05], [0.05, 0.1]],
        theta=(-0.15, 0.05),
        gamma=[[0.3, 0.15], [0.15, 0.2]],
        mu=MU,
        rate=2.0,
    ),
}
PSD_OU = {
    "scalar": PsdOu(a=(-0.25, -0.01), covariance=COVARIANCE, rate=(0.6, 0.02), weights=(0.5, 0.5)),
    "diagonal": PsdOu(a=[(-0.05, -0.02)], covariance=COVARIANCE, rate=(0.25,)),
    # Triangular with a repeated root, so that it has no basis of eigenvectors.
    "full": PsdOu(a=[[[-0.05, 0.03], [0.0, -0.05]]], covariance=COVARIANCE, rate=(0.25,)),
}
CARMA = {
    "scalar": MultiCarma(a=(0.6, 0.09), **LEVELS),  # a repeated root
    "diagonal": MultiCarma(a=[(0.2, 0.3), (0.5, 0.1)], b=[(0.8, 0.4)], **LEVELS),
    "full": MultiCarma(a=[[[0.2, -0.15], [0.1, 0.1]]], **LEVELS),  # complex roots
}


def each(*families):
    """Arguments for `parametrize`: every form of these models."""
    models = [model for family in families for model in family.values()]
    return {"argvalues": models, "ids": [f"{type(m).__name__}-{m.form}" for m in models]}


def log_returns(panel):
    return np.column_stack([np.diff(np.log(ticks.prices)) for ticks in panel.ticks.values()])


def noisy_market(seconds, seed, correlation=0.7, rates=(7.0, 1.0), bounce=2e-4):
    """Brownian prices of variance 1e-8 a second, traded at independent times, with bounce."""
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(0, seconds, int(seconds * sum(rates))))
    owner = rng.choice(2, len(times), p=np.divide(rates, sum(rates)))
    shocks = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], len(times))
    path = np.cumsum(1e-4 * np.sqrt(np.diff(times, prepend=0))[:, None] * shocks, axis=0)
    prices = 100 * np.exp(path + bounce * rng.choice([-1, 1], path.shape))
    return Panel({s: Ticks(times[owner == i], prices[owner == i, i]) for i, s in enumerate("AB")})
