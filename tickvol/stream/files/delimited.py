"""CSV and its kin, as a grid of cells."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import polars as pl

from tickvol.errors import InputError
from tickvol.stream.files.config import DELIMITERS
from tickvol.stream.files.table import GRID, SAMPLE
from tickvol.stream.names import recognise

_LONGEST_CELL = 20  # lines: a quote still open after that many is a stray one


def find_delimiter(lines: list[str]) -> str:
    """The one that gives the most recognised names, or else the most rows of one width."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.I):
        return declared[1]
    sample = [line[:10_000] for line in lines[:SAMPLE] if line.strip()]
    if sum(len(re.findall(r"[\x01-\x08\x0e-\x19]", line)) for line in sample) > 2 * len(sample):
        raise InputError("it is neither text nor Parquet, xlsx, zip or gzip")

    def merit(delimiter: str) -> tuple[int, float]:
        rows = [_cells(line, delimiter) or [] for line in sample]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        share = max(widths.values(), default=0) / max(len(rows), 1)
        named = max((len(recognise(row)) for row in rows[:30] if len(row) > 1), default=0)
        # Commas and spaces also stand inside cells, so they must do clearly better.
        handicap = {",": 0.1, " ": 0.3}.get(delimiter, 0)
        return (named if named > 1 and delimiter != " " else 0), share - handicap if share else -1

    return max(DELIMITERS.values(), key=merit)


def read_grid(blocks: Iterator[list[str]], delimiter: str, longest: int) -> Iterator[pl.DataFrame]:
    """Frames of `GRID`. A row has the number of the line on which it begins."""
    number = 1
    held: list[str] = []  # lines from an open quote on, which the next block may close
    for block in itertools.chain(blocks, [None]):
        lines = held + (block or [])
        text = pl.Series(lines, dtype=pl.String)
        if (overlong := text.str.len_chars() > longest).any():
            raise InputError(
                f"line {number + overlong.arg_true()[0]} is longer than {longest} characters: "
                "if that is right, raise --max-message-bytes"
            )
        frame, used = _split(text, lines, delimiter, last=block is None)
        yield frame.with_columns(pl.col("line") + number)
        number, held = number + used, lines[used:]


def _split(
    text: pl.Series, lines: list[str], delimiter: str, last: bool
) -> tuple[pl.DataFrame, int]:
    """The rows, and how many lines they took."""
    if delimiter == " ":
        text = text.str.strip_chars().str.replace_all(r"\s+", " ")
    mark = f"\\x{{{ord(delimiter):x}}}"
    cell = f'(?:[^"{mark}]*|"[^"{mark}]*")'
    if not (quoted := text.str.contains('"', literal=True)).any() or (
        text.filter(quoted).str.contains(f"^{cell}(?:{mark}{cell})*$").all()
    ):  # no quote hides anything
        cells = (text.str.replace_all('"', "", literal=True) if quoted.any() else text).str.split(
            delimiter
        )
        return pl.DataFrame({"line": pl.int_range(len(text), eager=True), "cells": cells}), len(
            text
        )
    numbers, rows, at = [], [], 0
    while at < len(lines):
        row, taken = _record(lines[at : at + _LONGEST_CELL], delimiter)
        if row is None and not last and at + _LONGEST_CELL > len(lines):
            break
        numbers.append(at)
        rows.append(lines[at].split(delimiter) if row is None else row)
        at += taken
    return pl.DataFrame({"line": numbers, "cells": rows}, GRID), at


def _record(lines: list[str], delimiter: str) -> tuple[list[str] | None, int]:
    """The row that begins on the first line, and its number of lines. None if a quote stays open."""
    if (row := _cells(lines[0], delimiter)) is not None:
        return row, 1
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return None, 1


def _cells(line: str, delimiter: str) -> list[str] | None:
    """None if the line ends inside quotes."""
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    try:
        row = next(csv.reader([line + "\n"], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a cell too long for the csv module
        return line.split(delimiter)
    return None if row[-1].endswith("\n") else row
