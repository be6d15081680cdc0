"""Losses of forecasts, and tests of their calibration and of their differences."""

import math
from typing import NamedTuple

import numpy as np

from tickvol.kernels.arrays import Bools, Floats


class Verdict(NamedTuple):
    statistic: float
    p_value: float


def interval_score(lo: Floats, hi: Floats, outcome: Floats, level: float) -> Floats:
    """Gneiting and Raftery's: the width, plus 2/α times the distance by which it missed."""
    missed = np.maximum(lo - outcome, 0) + np.maximum(outcome - hi, 0)
    return np.asarray(hi - lo + 2 / (1 - level) * missed)


def qlike(sigma: Floats, outcome: Floats) -> Floats:
    return np.asarray(2 * np.log(sigma) + (outcome / sigma) ** 2)


def _log_likelihood(covered: Bools, chance: float | None = None) -> float:
    """Of independent trials that succeed with this chance, or else with the likeliest one."""
    hits, trials = int(covered.sum()), len(covered)
    p = hits / max(trials, 1) if chance is None else chance
    return sum(count * math.log(q) for count, q in ((hits, p), (trials - hits, 1 - p)) if count)


def _chi_square_1(statistic: float) -> Verdict:
    statistic = max(statistic, 0.0)
    return Verdict(statistic, math.erfc(math.sqrt(statistic / 2)))


def kupiec(covered: Bools, level: float) -> Verdict:
    """Whether the share of outcomes covered is the level."""
    return _chi_square_1(2 * (_log_likelihood(covered) - _log_likelihood(covered, level)))


def independence(covered: Bools) -> Verdict:
    """Christoffersen's test of whether a miss is as likely after a miss as after a hit."""
    before, after = covered[:-1], covered[1:]
    markov = _log_likelihood(after[before]) + _log_likelihood(after[~before])
    return _chi_square_1(2 * (markov - _log_likelihood(after)))


def christoffersen(covered: Bools, level: float) -> Verdict:
    """Conditional coverage: both of the above at once, χ² with two degrees of freedom."""
    statistic = kupiec(covered, level).statistic + independence(covered).statistic
    return Verdict(statistic, math.exp(-statistic / 2))


def diebold_mariano(loss: Floats, other: Floats) -> Verdict:
    """Whether two mean losses differ. Negative favours the first; the p-value is two-sided.

    The variance is Newey and West's, with Bartlett weights on ⌊n^⅓⌋ lags.
    """
    gain = loss - other
    count, centred = len(gain), gain - gain.mean()
    lags = int(count ** (1 / 3) + 1e-9)
    variance = centred @ centred + 2 * sum(
        (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) for lag in range(1, lags + 1)
    )
    statistic = float(gain.sum() / math.sqrt(variance)) if variance > 0 else 0.0
    return Verdict(statistic, math.erfc(abs(statistic) / math.sqrt(2)))
