"""What the multivariate models share: symbols, forms, and the pass of a GARCH-type recursion."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from tickvol.errors import InputError
from tickvol.kernels.arrays import Floats
from tickvol.kernels.multivariate.walk import Walk
from tickvol.models import quasi
from tickvol.models.base import Model, Seed
from tickvol.models.data import Panel, Ticks
from tickvol.models.levy import CompoundPoisson
from tickvol.models.multivariate.matrices import FORMS, Form
from tickvol.models.multivariate.synchronise import Returns, synchronise
from tickvol.models.results import Filtered

MOST_IN_FULL = 6  # symbols: the full forms' algebra grows as the sixth power or faster

Member = TypeVar("Member")


class Multivariate(Model[Panel]):
    """A model of n symbols. The shape of its coefficients sets its form."""

    reads: ClassVar[type] = Panel

    symbols: tuple[str, ...] = ()
    """The order of the rows. If absent, the data's own; S1, S2, … in a simulation."""
    spacing: NonNegativeFloat = 0.0
    """Seconds between the prices that are read, against bounce and stale prices; 0 reads all."""

    @classmethod
    def _of(cls, **parameters: Any) -> Self:
        """The constructor, typed for the NumPy arrays that it also takes."""
        return cls(**parameters)

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of symbols."""

    @property
    @abstractmethod
    def _coefficients(self) -> tuple[Any, ...]:
        """The parameters that have a form."""

    @property
    def form(self) -> Form:
        return FORMS[max(map(np.ndim, self._coefficients), default=0)]

    @property
    def estimates(self) -> dict[str, float]:
        without_settings = self.model_copy(update={"symbols": None, "spacing": None})
        return super(Multivariate, without_settings).estimates

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        if self.symbols and not len(self.symbols) == len(set(self.symbols)) == self.size:
            raise ValueError(f"symbols must be {self.size} different names, one for each row")
        if any(np.ndim(part) and len(part) != self.size for part in self._coefficients):
            raise ValueError(f"a vector or matrix must have a row for each of {self.size} symbols")
        if self.form == "full" and self.size > MOST_IN_FULL:
            raise ValueError(f"the full form takes {MOST_IN_FULL} symbols: use the diagonal form")
        return self

    @property
    def _names(self) -> tuple[str, ...]:
        return self.symbols or tuple(f"S{i + 1}" for i in range(self.size))

    def _members(self, data: Mapping[str, Member]) -> dict[str, Member]:
        """This model's symbols, in its order."""
        if missing := [symbol for symbol in self.symbols if symbol not in data]:
            raise InputError(f"the data lack {', '.join(map(repr, missing))}, which the model has")
        if not self.symbols and len(data) != self.size:
            raise InputError(
                f"the model has {self.size} symbols and the data {len(data)}: name them"
            )
        return {symbol: data[symbol] for symbol in self.symbols or data}


class Synchronous(Multivariate):
    """A model of returns that all symbols make together."""

    def _returns(self, data: Panel) -> Returns:
        return synchronise(Panel(self._members(data.ticks)), self.spacing)

    def _panel(self, gaps: Floats, returns: Floats) -> Panel:
        paths = (Ticks.from_returns(gaps, column) for column in returns.T)
        return Panel(dict(zip(self._names, paths, strict=True)))

    def _room(self, events: int) -> Floats:
        """For a covariance matrix at each event."""
        if events * self.size**2 > 2**27:
            raise InputError(
                f"{events:,} covariance matrices of {self.size} symbols take over 1 GB:"
                " set a longer spacing, or use fewer trades"
            )
        return np.empty((events, self.size, self.size))


class JumpDriven(Synchronous):
    """A covariance V per second that the returns themselves drive: r is normal (0, V⁻/rate)."""

    rate: PositiveFloat
    """Joint price changes per second."""

    @abstractmethod
    def _run(self, walk: Walk) -> Floats:
        """Make the pass from the stationary mean, and give the state after it."""

    def simulate(self, n: int, seed: Seed = None) -> Panel:
        rng, driver = np.random.default_rng(seed), CompoundPoisson(self.rate)
        gaps = driver.events(rng, n)[0]
        walk = new_walk(gaps, driver.jumps.sample(rng, (n, self.size)), simulate=True)
        self._run(walk)
        return self._panel(gaps, walk.returns)

    def filter(self, data: Panel) -> Filtered:
        times, gaps, returns, _ = self._returns(data)
        walk = new_walk(gaps, returns)._replace(covariances=self._room(len(gaps)))
        self._run(walk)
        loglikelihood = quasi.loglikelihood(walk.log_variances, walk.shocks.ravel())
        return Filtered(times, walk.covariances, walk.shocks, loglikelihood)

    def _terms(self, gaps: Floats, returns: Floats) -> Floats:
        """Each event's log-likelihood."""
        self._run(walk := new_walk(gaps, returns))
        terms = quasi.terms(walk.log_variances.ravel(), walk.shocks.ravel())
        return terms.reshape(returns.shape) @ np.ones(self.size)


def new_walk(gaps: Floats, given: Floats, *, simulate: bool = False) -> Walk:
    """From returns, or in a simulation from shocks. It keeps no covariances."""
    returns, shocks = np.array(given, order="C"), np.array(given, order="C")
    return Walk(gaps, returns, shocks, np.empty(given.shape), np.empty((0, 0, 0)), simulate)
