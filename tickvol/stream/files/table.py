"""A table, and how to find one in a grid of cells: under a title, with or without a header."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

import polars as pl

from tickvol.stream.names import plain, recognise

SAMPLE = 500  # rows from which a file's layout is judged
GRID = pl.Schema({"line": pl.Int64(), "cells": pl.List(pl.String)})

_VALUE = re.compile(r"[\s$€£¥+-]*\.?\d")


@dataclass(frozen=True)
class Table:
    names: list[str]  # each is "" where there is no header
    sample: list[list[str]]  # the first rows, each as long as `names`
    # Given each role's column: frames of "line", "fault" (null in a sound row) and those roles.
    read: Callable[[dict[str, int]], Iterator[pl.DataFrame]]
    semicolons: bool = False  # a sign of decimal commas


def find_table(
    grid: Iterator[pl.DataFrame], named: Collection[str], notes: list[str], ragged: bool = False
) -> Table | None:
    """The table in frames of `GRID`, or None if it has no rows.

    `named` are column names that the user gave. Unless `ragged`, a row with too few or too many
    cells is at fault, since its values may stand in the wrong columns.
    """
    first = pl.DataFrame(schema=GRID)
    while len(first) < SAMPLE and (frame := next(grid, None)) is not None:
        first = pl.concat([first, frame])
    rows = {line: [cell.strip() for cell in cells] for line, cells in first.head(SAMPLE).rows()}
    rows = {line: row for line, row in rows.items() if any(row)}
    start, names = _header(rows, named)
    body = [row for line, row in rows.items() if line > start]
    if not body:
        return None
    if not names or start > 1:
        notes.append(f"header on line {start}" if names else "no header")
    widths = Counter(map(len, body))
    usual = widths.most_common(1)[0][0]
    if names and usual == len(names) + 1 and all(row[0].isdigit() for row in body[:2]):
        names = ["", *names] if [row[0] for row in body[:2]] == ["1", "2"] else names  # R's index
    names = names or [""] * usual
    # Some programs leave out a row's last cells when they are empty.
    habits = [width for width, count in widths.items() if count >= max(3, len(body) / 5)]
    fewest = min([len(_trimmed(names)) or usual, *habits])

    def read(roles: dict[str, int]) -> Iterator[pl.DataFrame]:
        cells, count = pl.col("cells"), pl.col("cells").list.len()
        columns = {
            role: cells.list.get(place, null_on_oob=True).str.strip_chars(_PADDING)
            for role, place in roles.items()
        }
        for frame in itertools.chain([first.filter(pl.col("line") > start)], grid):
            frame = frame.with_columns(fault=pl.lit(None, pl.String), **columns)
            priced = pl.col("price").is_not_null() & ~pl.col("price").is_in(
                ["", names[roles["price"]]]
            )
            if not frame.select((priced & (count == len(names))).all()).item():
                frame = _without_filler(frame, names)
                if not ragged:
                    frame = frame.with_columns(fault=_width_fault(fewest, len(names)))
            yield frame.drop("cells")

    return Table(names, [(row + [""] * len(names))[: len(names)] for row in body], read)


_PADDING = " \t\n\0\x1a\xa0\u200b\u3000"


def _header(rows: dict[int, list[str]], named: Collection[str]) -> tuple[int, list[str]]:
    """The header's line and names; without one, the line before the first row and no names."""
    wanted = {plain(name) for name in named if not name.isdigit()}

    def known(row: list[str]) -> int:
        return len(recognise(row)) + len(wanted.intersection(map(plain, row)))

    def values(row: list[str]) -> int:
        return sum(bool(_VALUE.match(cell)) for cell in row)

    data = {line: row for line, row in rows.items() if values(row) >= 2 > known(row)}
    if not data:  # perhaps a header alone, or times that begin with a word
        data = {line: row for line, row in rows.items() if values(row) and len(row) > 1}
    width = Counter(map(len, data.values())).most_common(1)[0][0] if data else 0
    first = next(
        (line for line, row in data.items() if len(row) == width), max(rows, default=0) + 1
    )
    above = {line: row for line, row in rows.items() if line < first}
    headers = [
        (known(row), line)
        for line, row in above.items()
        if known(row) >= 2 or (not values(row) and sum(map(bool, row)) >= max(2, width / 2))
    ]
    if headers:
        return (line := max(headers)[1]), rows[line]
    return min(data, default=first) - 1, []


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((place + 1 for place, cell in enumerate(row) if cell), default=0)]


def _without_filler(frame: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """Drop empty rows, comments, and the header again where files were joined."""
    text = pl.col("cells").list.join("").str.replace_all(r"[\s\x00\x1a]", "")
    comment = text.str.contains("^(#|```)") & (pl.col("cells").list.len() != len(names))
    return frame.filter(~(text.is_in(["", re.sub(r"\s", "", "".join(names))]) | comment))


def _width_fault(fewest: int, most: int) -> pl.Expr:
    count = pl.col("cells").list.len()
    surplus = pl.col("cells").list.slice(most).list.join("").str.strip_chars(_PADDING) != ""
    fault = pl.format(f"the row has {{}} cells, not {most}", count)
    return pl.when((count < fewest) | surplus).then(fault)
