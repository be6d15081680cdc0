"""The arrays of one pass of a GARCH-type recursion, which filters or simulates."""

from typing import NamedTuple

from tickvol.kernels.arrays import Floats


class Walk(NamedTuple):
    """A filter turns returns into shocks of unit variance; a simulation does the reverse."""

    waits: Floats  # seconds from the jump before until the covariance is read: (events,)
    lags: Floats  # seconds from then until the jump
    returns: Floats  # (events, n)
    shocks: Floats  # (events, n)
    log_variances: Floats  # (events, n): each row sums to the covariance's log-determinant
    covariances: Floats  # (events, n, n), or empty where nobody wants them
    simulate: bool
