"""Real data, found through TICKVOL_TEST_DATA."""

import os
from pathlib import Path

import polars as pl
import pytest

from tickvol.engine.trades import Trades


@pytest.fixture(scope="session")
def real_data():
    """The folder that holds ticks/, feeds/, files/ and score.py."""
    folder = os.environ.get("TICKVOL_TEST_DATA")
    if not folder or not Path(folder, "ticks").is_dir():
        pytest.skip("set TICKVOL_TEST_DATA to the folder that holds ticks/, feeds/ and files/")
    return Path(folder).resolve()


def read_ticks(path):
    """A file in the native layout, read without tickvol's own reader."""
    frame = pl.read_csv(path, infer_schema=False)
    optional = [name for name in ("size", "bid", "ask") if name in frame.columns]
    return Trades.of(
        frame["symbol"].to_list(),
        frame["ts_ns"].cast(pl.Int64).to_numpy(),
        frame["price"].cast(pl.Float64).to_numpy(),
        **{name: frame[name].cast(pl.Float64).to_numpy() for name in optional},
    )
