"""Reruns the papers' simulation studies, and prints our figures beside theirs in Markdown."""

import argparse
import importlib
import re
from pathlib import Path

from studies.table import LEGEND


def available() -> list[str]:
    """The modules that define `tables`."""
    paths = sorted(Path(__file__).parent.glob("*.py"))
    return [
        path.stem
        for path in paths
        if re.search(r"(?m)^def tables\(share: ", path.read_text("utf-8"))
    ]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m studies", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(available())}; default: all")
    parser.add_argument("--share", type=float, default=1.0, help="of each paper's replications")
    options = parser.parse_args(arguments)
    if unknown := sorted(set(options.names) - set(available())):
        parser.error(f"no study is named {unknown[0]}; there are {', '.join(available())}")
    if not 0 < options.share <= 100:
        parser.error("--share must be above 0, and at most 100")

    print(LEGEND)
    for name in options.names or available():
        for table in importlib.import_module(f"studies.{name}").tables(options.share):
            print(f"\n{table.markdown()}", flush=True)


if __name__ == "__main__":
    main()
