"""Prediction intervals by online quantile regression, placed on the price grid.

A bound's distance from the price is scale × (weights · features). The features of the lower bound
mirror those of the upper, so both teach the same weights, by gradient steps on the interval score
itself. A margin, never negative, tracks the misses of the bounds as published and so holds the
long-run coverage at or above the level (Angelopoulos, Candès and Tibshirani).
"""

import math

import numpy as np

from tickvol.kernels.arrays import Floats, Row, Rows
from tickvol.kernels.jit import step
from tickvol.kernels.live.learning import clip, dot, toward, within
from tickvol.kernels.live.signals import DOWN, UP

SOFT_TICKS, SOFT_SCALES = 0.2, 0.1  # the width over which a hit turns into a miss, for learning
DAMPING = 0.03  # of the step, by the features' squared length
MARGIN_STEP = 0.001
COVERAGE_WEIGHT = 0.002
FURTHEST = 20.0  # log return


def wager_dtype(features: int) -> np.dtype[np.void]:
    """What a forecast was made from. `hole` is the half tick that the next price must skip."""
    scalars = [(name, "f8") for name in ("price", "scale", "tick", "hole")]
    return np.dtype([*scalars, ("features", "f4", (2, features))])


def level_dtype(features: int, wagers: int) -> np.dtype[np.void]:
    """One level's weights and record, and the bounds that it gave for each open wager."""
    scalars = [(name, "f8") for name in ("level", "tail", "margin", "judged", "coverage")]
    bounds = [(name, "f8", wagers) for name in ("lo", "hi")]
    return np.dtype([*scalars, *bounds, ("weights", "f4", features)])


@step
def open_wager(wager: Row, change: Row, signal: Row, scale: float, must_move: bool) -> None:
    wager.price, wager.scale = change.price, scale
    wager.tick = signal.units / (signal.per if change.absolute else signal.per * change.price)
    wager.hole = 0.5 * wager.tick * must_move


@step
def learn_bounds(levels: Rows, wager: Row, k: int, price: float, move: float, size: float) -> None:
    """Wager `k` has ended at `price`, a return of `move`."""
    unit = 1.0 / wager.scale
    outcome = (move - within(move, wager.hole)) * unit
    sharpness = 1.0 / max(SOFT_TICKS * wager.tick * unit, SOFT_SCALES)
    up, down = wager.features[UP], wager.features[DOWN]
    size /= 1.0 + DAMPING * 0.5 * (dot(up, up) + dot(down, down))
    for j in range(len(levels)):
        level, weights = levels[j], levels[j].weights
        above = clip(0.5 + (outcome - dot(weights, up)) * sharpness, 0.0, 1.0)
        below = clip(0.5 - (outcome + dot(weights, down)) * sharpness, 0.0, 1.0)
        pace = 1.0 / math.sqrt(level.tail)
        rise = np.float32(size * pace * (above - level.tail))
        fall = np.float32(size * pace * (below - level.tail))
        for f in range(len(up)):
            weights[f] += rise * up[f] + fall * down[f]
        missed = not level.lo[k] <= price <= level.hi[k]
        surplus = missed - (1.0 - level.level)
        level.margin = max(level.margin + MARGIN_STEP * pace * surplus, 0.0)
        level.judged += 1.0
        level.coverage = toward(level.coverage, 1.0 - missed, COVERAGE_WEIGHT, level.judged)


@step
def _bound(level: Row, wager: Row, side: int, change: Row, signal: Row) -> float:
    sign = 1.0 if side == UP else -1.0
    reach = wager.scale * (dot(level.weights, wager.features[side]) + level.margin)
    move = sign * (reach + math.copysign(wager.hole, reach))
    price = (
        change.price + move if change.absolute else change.price * math.exp(within(move, FURTHEST))
    )
    if signal.units == 0:
        return float(price)
    ticks = np.rint(price * signal.per / signal.units)
    if wager.hole > 0 and ticks * signal.units / signal.per == change.price:
        ticks -= sign
    # Whole numbers until the last division, so the bound is the very float that a feed would print.
    return float(ticks * signal.units / signal.per if change.absolute or ticks > 0 else price)


@step
def place_bounds(levels: Rows, wager: Row, change: Row, signal: Row, out: Floats, at: int) -> None:
    """Write each level's lower and upper bound from `out[at]` on. Each holds those before it."""
    lo, hi = math.inf, -math.inf
    for j in range(len(levels)):
        down = _bound(levels[j], wager, DOWN, change, signal)
        up = _bound(levels[j], wager, UP, change, signal)
        lo, hi = min(lo, down, up), max(hi, down, up)
        out[at + 2 * j], out[at + 2 * j + 1] = lo, hi


@step
def keep_bounds(levels: Rows, k: int, out: Floats, at: int) -> None:
    """Remember the bounds just placed as those of wager `k`."""
    for j in range(len(levels)):
        levels[j].lo[k], levels[j].hi[k] = out[at + 2 * j], out[at + 2 * j + 1]
