"""tickvol works away from the checkout, with none of the extras and the development tools."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support.project import ROOT
from tickvol.cli.app import main

UV = [sys.executable, "-m", "uv", "--quiet"]


def run(*command, cwd, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | variables
    done = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, stdin=subprocess.DEVNULL
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """An empty environment, a git repository of the sources, and trades with their forecasts."""
    home = tmp_path_factory.mktemp("home")
    shutil.copytree(ROOT / "tickvol", home / "repository/tickvol")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, home / "repository")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Sources"]):
        run(*git, *arguments, cwd=home / "repository")
    run(*UV, "venv", "--python", sys.executable, "venv", cwd=home)
    for arguments in (
        ["simulate", "--model", "ecogarch", "-o", f"{home}/trades.csv"],
        ["filter", f"{home}/trades.csv", "-o", f"{home}/expected.csv"],
    ):
        with pytest.raises(SystemExit, match=r"^0$"):
            main(arguments)
    return home


def install(home, source):
    if source == "wheel":
        run(*UV, "build", "--out-dir", "dist", "repository", cwd=home)  # through the sdist
        (requirement,) = home.glob("dist/*.whl")
    else:
        requirement = f"tickvol @ git+{(home / 'repository').as_uri()}"
    options = ["--python", "venv", "-c", ROOT / "constraints.txt", "--reinstall-package", "tickvol"]
    run(*UV, "pip", "install", *options, requirement, cwd=home)
    return home / "venv/bin/tickvol"


def filter_as_expected(home, tickvol, **variables):
    (home / "forecasts.csv").unlink(missing_ok=True)
    done = run(tickvol, "filter", "trades.csv", "-o", "forecasts.csv", cwd=home, **variables)
    assert (home / "forecasts.csv").read_bytes() == (home / "expected.csv").read_bytes()
    return done.stderr


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_and_filter_run(home, source):
    tickvol = install(home, source)
    assert "Compiling" not in filter_as_expected(home, tickvol)  # kernels are cached by content
    assert "simulated" in run(tickvol, "demo", "--seconds", "5", cwd=home).stdout.lower()


def test_the_first_compile_needs_no_writable_package_and_no_particular_processor(home):
    """The image is compiled for a generic processor. Its forecasts must not differ by a bit."""
    tickvol = install(home, "wheel")
    (package,) = home.glob("venv/lib/*/site-packages/tickvol")
    before = set(package.rglob("*"))
    variables = {
        "TICKVOL_CACHE_DIR": str(home / "cache"),
        "NUMBA_CPU_NAME": "generic",
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    run("chmod", "-R", "a-w", package, cwd=home)
    try:
        assert filter_as_expected(home, tickvol, **variables).count("Compiling the kernels") == 1
        assert "Compiling" not in filter_as_expected(home, tickvol, **variables)
    finally:
        run("chmod", "-R", "u+w", package, cwd=home)
    assert set(package.rglob("*")) == before  # root may write there in spite of the mode
