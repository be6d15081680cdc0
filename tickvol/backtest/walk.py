"""The walk-forward backtest of one symbol.

Baselines are fitted on the first half of the outcomes, and everyone is scored on the second.
Every forecast rests only on trades that came before it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tickvol.backtest import baselines
from tickvol.backtest.baselines import Path
from tickvol.backtest.contest import OURS, PAUSE_NS, Contest, Entry, gaussian_quantiles
from tickvol.backtest.history import History
from tickvol.backtest.statistics import interval_score
from tickvol.engine.config import MODEL_SIGMAS, EngineConfig, level_label
from tickvol.kernels.arrays import Floats, Ints

FEWEST_OUTCOMES = 100
_RATE_HORIZONS = 10  # a model alone counts price changes over so many horizons


@dataclass(frozen=True)
class Backtest:
    history: History
    contests: list[Contest]
    unscored: list[str]  # why, for each target that has no contest


class _Sample(NamedTuple):
    """The moves of one target."""

    start: Ints  # the trade that each began at
    outcome: Floats
    series: Floats  # the returns that the baselines see, one for each outcome
    steps: Floats | None  # price changes expected within a horizon


def _next_prices(history: History) -> _Sample:
    starts = history.changes() - 1
    starts = starts[(np.diff(history.ts_ns)[starts] <= PAUSE_NS) & (history.in_force(starts) >= 0)]
    outcome = history.move(history.price[starts], history.price[starts + 1])
    return _Sample(starts, outcome, outcome, None)


def _prices_ahead(history: History, seconds: int) -> _Sample:
    """From each bar's first price change, when the baselines' last bar is freshest."""
    ts, price, span = history.ts_ns, history.price, seconds * 10**9
    changed_at = ts[changes := history.changes()]
    bars, first = np.unique(changed_at // span, return_index=True)
    starts = changes[first]
    opens, closes, ends = (
        np.searchsorted(ts, time, "right") - 1
        for time in (bars * span - 1, (bars + 1) * span - 1, ts[starts] + span)
    )
    silence = np.append(np.diff(ts), PAUSE_NS + 1)
    live = (opens >= 0) & (ts[starts] - ts[opens] <= PAUSE_NS) & (silence[ends] <= PAUSE_NS)
    live &= history.in_force(starts) >= 0
    recent = first + 1 - np.searchsorted(changed_at, ts[starts] - _RATE_HORIZONS * span)
    return _Sample(
        starts[live],
        history.move(price[starts], price[ends])[live],
        history.move(price[opens], price[closes])[live],
        recent[live] / _RATE_HORIZONS,
    )


def _model_alone(history: History, field: str, sample: _Sample, known: int) -> Path:
    """Its one-step sigma; for a horizon, times √(price changes) and a fitted constant."""
    sigma = history.per_return * history.forecasts[field][history.in_force(sample.start)]
    if sample.steps is not None:
        sigma = sigma * np.sqrt(sample.steps)
        sigma *= np.sqrt(np.mean((sample.outcome / sigma)[:known] ** 2)) or 1
    return Path(np.zeros(len(sigma)), sigma)


def _with_intervals(
    path: Path, series: Floats, outcome: Floats, known: int, levels: tuple[float, ...]
) -> Entry:
    """Gaussian quantiles, or those of its known errors: whichever scores better in hindsight."""
    errors = ((series - path.mean) / path.sigma)[:known]
    scored = Path(path.mean[known:], path.sigma[known:])

    def best(level: float) -> tuple[float, float]:
        def loss(quantiles: tuple[float, float]) -> float:
            lo, hi = Entry.of(scored, {level: quantiles}).bounds[level]
            return float(interval_score(lo, hi, outcome[known:], level).mean())

        lo, hi = np.quantile(errors, [(1 - level) / 2, (1 + level) / 2])
        return min(gaussian_quantiles(level), (lo, hi), key=loss)

    return Entry.of(scored, {level: best(level) for level in levels})


def _published(history: History, target: str, starts: Ints, levels: tuple[float, ...]) -> Entry:
    start, rows = history.price[starts], history.in_force(starts)

    def bound(side: str, level: float) -> Floats:
        return history.move(start, history.forecasts[f"{target}_{side}_{level_label(level)}"][rows])

    sigma = history.per_return * history.forecasts[f"{target}_sigma"][rows]
    return Entry(sigma, {level: (bound("lo", level), bound("hi", level)) for level in levels})


def _contest(history: History, target: str, sample: _Sample, levels: tuple[float, ...]) -> Contest:
    known, outcome, series = len(sample.outcome) // 2, sample.outcome, sample.series
    starts = sample.start[known:]
    entries = {OURS: _published(history, target, starts, levels)}
    for field in MODEL_SIGMAS:
        name = f"{field.removesuffix('_sigma').upper()} alone"
        path = _model_alone(history, field, sample, known)
        entries[name] = _with_intervals(path, outcome, outcome, known, levels)
    peers = {
        "EWMA": baselines.ewma(series, known),
        "GARCH": baselines.garch(series, known),
        "AR-GJR-GARCH": baselines.garch(series, known, asymmetric=True),
    }
    for name, path in peers.items():
        entries[name] = _with_intervals(path, series, outcome, known, levels)
    ewma, *garch = peers
    made_at = history.ts_ns[starts]
    return Contest(
        history.symbol, target, history.unit, made_at, outcome[known:], entries, ewma, tuple(garch)
    )


def backtest(history: History, config: EngineConfig) -> Backtest:
    samples = [_next_prices(history), *(_prices_ahead(history, h) for h in config.horizons)]
    counted = ["price changes", *(f"bars of {h} s with a price change" for h in config.horizons)]
    contests, unscored = [], []
    for target, sample, what in zip(config.targets, samples, counted, strict=True):
        if (count := len(sample.outcome)) >= FEWEST_OUTCOMES:
            contests.append(_contest(history, target, sample, config.levels))
        else:
            unscored.append(
                f"{history.symbol}, {target}: not scored. It takes {FEWEST_OUTCOMES} {what}, "
                f"and there are {count}."
            )
    return Backtest(history, contests, unscored)
