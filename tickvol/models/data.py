"""What models read: one symbol's ticks, a plain series, or several symbols' ticks."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tickvol.errors import InputError
from tickvol.kernels.arrays import Floats, Ints

_LATEST_START = 1e11  # the year 5138 in seconds since 1970, but only 1973 in milliseconds


class Changes(NamedTuple):
    """The trades that changed the price: the events of every tick model."""

    rows: Ints  # where they stand among the ticks
    times: Floats
    gaps: Floats  # seconds since the change before, or since the first trade; 0 is normal
    returns: Floats  # plain log returns


class Ticks:
    """One symbol's trades in time order. Times are seconds from any origin, or datetime64.

    With `absolute`, returns are price differences, and a price may be zero or negative.
    """

    def __init__(
        self,
        times: ArrayLike,
        prices: ArrayLike,
        *,
        size: ArrayLike | None = None,
        bid: ArrayLike | None = None,
        ask: ArrayLike | None = None,
        absolute: bool = False,
    ) -> None:
        self.times = _seconds(times)
        if np.any(self.times[:1] > _LATEST_START):
            raise InputError("times must be seconds or datetime64: divide nanoseconds by 1e9")
        self.prices = _column("prices", prices, self.times)
        self.absolute = absolute
        _require(np.isfinite(self.prices), "prices must be finite")
        _require((self.prices > 0) | absolute, "prices must be positive")
        self.size = None if size is None else _column("size", size, self.times)
        self.bid = None if bid is None else _column("bid", bid, self.times)
        self.ask = None if ask is None else _column("ask", ask, self.times)

    @classmethod
    def from_returns(cls, gaps: Floats, returns: Floats, price: float = 100.0) -> "Ticks":
        """A first trade at time 0 and at `price`, then one trade for each gap and log return."""
        levels = np.cumulative_sum(returns, include_initial=True)
        if not np.all(np.abs(levels) < 700):
            raise InputError("the price overflows: lower the variance, or take a shorter path")
        return cls(np.cumulative_sum(gaps, include_initial=True), price * np.exp(levels))

    def __len__(self) -> int:
        return len(self.times)

    def returns_between(self, before: Floats, after: Floats) -> Floats:
        return after - before if self.absolute else np.log(after / before)

    @cached_property
    def changes(self) -> Changes:
        returns = self.returns_between(self.prices[:-1], self.prices[1:])
        rows = np.flatnonzero(returns != 0) + 1
        times = self.times[rows]
        return Changes(rows, times, np.diff(times, prepend=self.times[:1]), returns[rows - 1])

    @property
    def idle(self) -> float:
        """Seconds from the last price change to the last trade."""
        since = self.changes.times if len(self.changes.times) else self.times[:1]
        return float(self.times[-1] - since[-1]) if len(self) else 0.0


class Series:
    """A plain series in time order. Its parameters are in the unit of `times`, whatever that is."""

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        self.times = _seconds(times)
        self.values = _column("values", values, self.times)
        _require(np.isfinite(self.values), "values must be finite")

    def __len__(self) -> int:
        return len(self.times)


@dataclass(frozen=True)
class Panel:
    """Several symbols' ticks on one clock. They need not trade at the same moments."""

    ticks: Mapping[str, Ticks]

    def __len__(self) -> int:
        return sum(map(len, self.ticks.values()))


def _seconds(times: ArrayLike) -> Floats:
    array = np.asarray(times)
    if array.dtype.kind == "M":
        array = array - np.datetime64(0, "s")
    if array.dtype.kind == "m":
        array = array / np.timedelta64(1, "s")
    if array.ndim != 1:
        raise InputError(f"times has shape {array.shape}; give one dimension")
    seconds = np.ascontiguousarray(array, np.float64)
    _require(np.isfinite(seconds), "times must be finite")
    _require(np.r_[True, seconds[1:] >= seconds[:-1]], "times must not go backwards")
    return seconds


def _column(name: str, values: ArrayLike, times: Floats) -> Floats:
    array = np.ascontiguousarray(values, np.float64)
    if array.shape != times.shape:
        raise InputError(f"{name} has shape {array.shape}; give one for each of {len(times)} times")
    return array


def _require(holds: np.ndarray, rule: str) -> None:
    if not holds.all():
        raise InputError(f"{rule}: drop or mend row {holds.argmin()} and any like it")
