"""A few replications of each study: enough to check the means, and the spreads roughly."""

import importlib

import pytest

# docs/reproduction.md explains these.
EXPLAINED = {("a = 0.6", "mean, h = 0.1")}


@pytest.mark.parametrize(
    ("name", "share", "count"),
    [("haug_mixed", 0.2, 2), ("yang_autoregression", 0.01, 4), ("yang_nonnegative", 0.08, 3)],
)
def test_a_small_run_agrees_with_the_paper(name, share, count):
    tables = list(importlib.import_module(f"studies.{name}").tables(share))
    assert len(tables) == count
    for table in tables:
        for (row, column), figure in table.cells.items():
            where = f"{table.title}: {row}, {column}"
            if row == "mean" or column.startswith("mean"):
                assert table.distance(figure) < 5 or (row, column) in EXPLAINED, where
            elif printed := float(figure.printed):
                assert 1 / 8 < figure.ours / printed < 8, where
