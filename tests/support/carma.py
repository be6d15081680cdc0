"""Hard cases for CARMA numerics, and dense linear algebra to check them against."""

import numpy as np

GAPS = [0.0, 1e-9, 1e-3, 0.7, 40.0, 3 * 86_400.0]
ROOTS = {
    "order 1": [-0.3],
    "real": [-0.01, -2.0],
    "complex": [-0.1 + 2j, -0.1 - 2j],
    "repeated": [-0.5, -0.5],
    "nearly repeated": [-0.5, -0.5 - 1e-7],
    "nearly real": [-0.5 + 1e-7j, -0.5 - 1e-7j],
    "slow and fast": [-1e-5, -3.0],
    "order 3, complex": [-0.1, -0.5 + 1.5j, -0.5 - 1.5j],
    "order 3, repeated": [-0.5, -0.5, -0.5],
    "order 3, nearly repeated": [-0.02, -0.5, -0.5 - 1e-7],
    "order 4, repeated complex": [-0.2 + 1j, -0.2 - 1j] * 2,
    "order 5": [-1e-4, -1e-3, -0.01, -0.1, -1.0],
}


def coefficients(case):
    return np.poly(ROOTS[case]).real[1:].copy()
