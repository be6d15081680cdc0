"""Runs commands in the test's own process, where the kernels are already loaded."""

from typing import NamedTuple

import pytest

from tickvol.cli.app import main


class Result(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capfd):
    def run(*args):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        return Result(stop.value.code or 0, *capfd.readouterr())

    return run
