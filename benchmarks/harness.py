"""The protocol. A benchmark is a module in this folder with a function `rows()` that yields rows:

def rows():
    yield compare("Likelihood", timed(ours, per=n), timed(theirs, per=n),
                  peer="arch", unit="ns", at_most=1)
"""

import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

RUNS = 5

Measure = Callable[[], float]
"""Does the work once and returns its figure: a time, a rate, a size."""

_SECOND = {"s": 1.0, "ms": 1e3, "µs": 1e6, "ns": 1e9}


@dataclass(frozen=True)
class Row:
    """Figures from runs taken in turn. The target bounds ours / theirs, or ours if alone."""

    work: str
    unit: str
    """Times are measured in seconds and shown in this unit, if it is s, ms, µs or ns."""
    ours: Sequence[float]
    theirs: Sequence[float] = ()
    peer: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def scores(self) -> list[float]:
        if self.theirs:
            return [ours / theirs for ours, theirs in zip(self.ours, self.theirs, strict=True)]
        return self._shown(self.ours)

    @property
    def met(self) -> bool:
        score = statistics.median(self.scores)
        below = self.at_most is None or score <= self.at_most
        return below and (self.at_least is None or score >= self.at_least)

    def cells(self) -> list[str]:
        bounds = {"≥": self.at_least, "≤": self.at_most}
        unit = "×" if self.theirs else f" {self.unit}"
        target = [f"{sign} {_number(n)}{unit}" for sign, n in bounds.items() if n is not None]
        return [
            self.work,
            _spread(self._shown(self.ours), f" {self.unit}"),
            self.peer,
            _spread(self._shown(self.theirs), f" {self.unit}") if self.theirs else "",
            _spread(self.scores, "×") if self.theirs else "",
            ", ".join(target),
            ("met" if self.met else "**missed**") if target else "",
        ]

    def _shown(self, figures: Sequence[float]) -> list[float]:
        return [figure * _SECOND.get(self.unit, 1) for figure in figures]


HEADINGS = ["work", "tickvol", "peer", "peer's figure", "ratio", "target", "result"]


def timed(work: Callable[[], object], per: float = 1) -> Measure:
    """Seconds for each of `per` items. The work is run once beforehand, to compile and warm it."""
    work()

    def measure() -> float:
        start = time.perf_counter()
        work()
        return (time.perf_counter() - start) / per

    return measure


def compare(
    work: str,
    ours: Measure,
    theirs: Measure | None = None,
    *,
    unit: str,
    peer: str = "",
    at_most: float | None = None,
    at_least: float | None = None,
    runs: int = RUNS,
) -> Row:
    """Measure the two in turn, swapping who goes first, so that drift falls on both alike."""
    our_figures: list[float] = []
    their_figures: list[float] = []
    turns = [(ours, our_figures), *([(theirs, their_figures)] if theirs else [])]
    for _ in range(runs):
        for measure, figures in turns:
            figures.append(measure())
        turns.reverse()
    return Row(work, unit, our_figures, their_figures, peer, at_most, at_least)


def _spread(figures: Sequence[float], unit: str) -> str:
    median = _number(statistics.median(figures)) + unit
    if min(figures) == max(figures):
        return median
    return f"{median} ({_number(min(figures))}–{_number(max(figures))})"


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
