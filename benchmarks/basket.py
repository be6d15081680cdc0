"""The basket engine's cost a trade, which must grow no faster than the square of its size."""

from collections.abc import Iterator

from benchmarks.harness import Measure, Row, compare, timed
from tests.support.baskets import engine, simulate

TRADES = 100_000


def cost(members: int) -> Measure:
    """Each member trades once in two seconds, so nearly every trade reaches the joint filter."""
    symbols = [f"S{i}" for i in range(members)]
    trades = simulate(dict.fromkeys(symbols, 0.5), TRADES / members / 0.5)
    weights = dict.fromkeys(symbols, 1 / members)
    return timed(lambda: engine(weights).process(trades), per=TRADES)


def rows() -> Iterator[Row]:
    costs = {members: cost(members) for members in (2, 10, 50)}
    yield compare("Basket of 2, a trade", costs[2], unit="µs")
    for members, fewer in ((10, 2), (50, 10)):
        yield compare(
            f"Basket of {members}, a trade",
            costs[members],
            costs[fewer],
            peer=f"basket of {fewer}",
            unit="µs",
            at_most=(members / fewer) ** 2,
        )
