"""Multivariate CARMA (Stelzer, §2.3.2): dX = AX dt + β dL, seen one symbol at a time.

Symbol i owns the p states from i·p on, and its value is the first. A is block diagonal: one dense
block in the full form, else each symbol's companion matrix, so that an event costs O(n²).
"""

import numpy as np

from tickvol.kernels.arrays import Floats, Ints
from tickvol.kernels.jit import kernel, step
from tickvol.kernels.kalman import update
from tickvol.kernels.multivariate.matrices import exponential, row_times
from tickvol.kernels.transition import transition


@kernel
def _fill_moves(blocks: Floats, polynomials: Floats, gap: float, moves: Floats) -> None:
    """e^(AΔ), block by block. `polynomials` (n, p) is empty in the full form."""
    if len(polynomials) == 0:
        exponential(blocks[0], gap, moves[0], moves[1])
    for i in range(len(polynomials)):
        transition(polynomials[i], gap, moves[i])


@step
def _propagate(moves: Floats, state: Floats, work: Floats) -> None:
    width = moves.shape[1]
    for block in range(state.size // width):
        for i in range(width):
            total = 0.0
            for k in range(width):
                total += moves[block, i, k] * state[block * width + k]
            work[block * width + i] = total
    for i in range(state.size):
        state[i] = work[i]


@step
def _spread(moves: Floats, matrix: Floats, out: Floats) -> None:
    """out ← (F · matrix)ᵀ. Twice over, that gives F · matrix · Fᵀ."""
    width = moves.shape[1]
    for block in range(len(matrix) // width):
        for i in range(width):
            for j in range(len(matrix)):
                total = 0.0
                for k in range(width):
                    total += moves[block, i, k] * matrix[block * width + k, j]
                out[j, block * width + i] = total


@kernel
def whiten(
    blocks: Floats,
    polynomials: Floats,
    stationary: Floats,
    noise: Floats,
    gaps: Floats,
    codes: Ints,
    values: Floats,
    variances: Floats,
    state: Floats,
    cov: Floats,
) -> None:
    """Turn centred `values` into their innovations, and fill those innovations' `variances`.

    A code of −1 only lets time pass. `state` and `cov` end as the belief after the last event.
    """
    size, width = state.size, blocks.shape[1]
    order = size // noise.size
    moves, work = np.empty((len(blocks) + 1, width, width)), np.empty((size, size))
    loading, vector = np.zeros(size), np.empty(size)
    for t in range(gaps.size):
        if gaps[t] > 0.0:  # P ← Σ + F(P − Σ)Fᵀ
            _fill_moves(blocks, polynomials, gaps[t], moves)
            _propagate(moves, state, vector)
            for i in range(size):
                for j in range(size):
                    cov[i, j] -= stationary[i, j]
            _spread(moves, cov, work)
            _spread(moves, work, cov)
            for i in range(size):
                for j in range(size):
                    cov[i, j] += stationary[i, j]
        if codes[t] >= 0:
            seen = codes[t] * order
            values[t] -= state[seen]
            loading[seen] = 1.0
            variances[t] = update(loading, noise[codes[t]], values[t], state, cov, vector)
            loading[seen] = 0.0


@kernel
def drive(
    blocks: Floats, polynomials: Floats, beta: Floats, steps: Floats, path: Floats, state: Floats
) -> None:
    """Replace the driver's increments, `path` (steps, n), by the values after each step.

    An increment acts at the middle of its step.
    """
    size, width = state.size, blocks.shape[1]
    order = size // path.shape[1]
    moves, work = np.empty((len(blocks) + 1, width, width)), np.empty(size)
    for t in range(steps.size):
        _fill_moves(blocks, polynomials, 0.5 * steps[t], moves)
        _propagate(moves, state, work)
        for i in range(size):
            state[i] += row_times(beta, i, path[t])
        _propagate(moves, state, work)
        for i in range(path.shape[1]):
            path[t, i] = state[i * order]
