"""How long a user waits for a command to start."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, compare, timed


def tickvol(*arguments: str | Path, **variables: str) -> None:
    command = [sys.executable, "-m", "tickvol", *arguments]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)


def rows() -> Iterator[Row]:
    yield compare("`tickvol --help`", timed(lambda: tickvol("--help")), unit="s", at_most=0.3)
    with tempfile.TemporaryDirectory() as folder:
        trades = Path(folder, "trades.csv")
        tickvol("simulate", "--model", "ecogarch", "-o", trades)
        arguments = ("filter", trades, "-o", Path(folder, "forecasts.csv"))
        cached = timed(lambda: tickvol(*arguments))
        yield compare("`filter` on a small file, kernels cached", cached, unit="s", at_most=2)
        cold = timed(lambda: tickvol(*arguments, TICKVOL_CACHE_DIR=tempfile.mkdtemp(dir=folder)))
        yield compare("`filter` on a small file, first compile", cold, unit="s", at_most=60, runs=3)
