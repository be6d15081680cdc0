"""A table's rows to trades, by the rules that topics follow."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tickvol.engine.trades import SymbolTable, Trades
from tickvol.errors import InputError
from tickvol.stream.files.batch import Batch, Reject
from tickvol.stream.files.cells import Faults, each_distinct, is_absent
from tickvol.stream.files.instants import check_not_rounded, read_instants, with_date_order
from tickvol.stream.files.numbers import NumberColumns
from tickvol.stream.files.roles import assign_roles
from tickvol.stream.files.sources import Source
from tickvol.stream.files.table import Table
from tickvol.stream.names import unit_named
from tickvol.stream.times import TimeParser
from tickvol.stream.wire import rules
from tickvol.stream.wire.config import ROLES, Mapping

_NUMBERS = ("price", "size", "bid", "ask")


def table_batches(
    source: Source, table: Table, mapping: Mapping, decimal: str, symbols: SymbolTable
) -> Iterator[Batch]:
    roles = assign_roles(table, mapping)
    check_not_rounded([row[roles["time"]] for row in table.sample])
    if mapping.time_unit == "auto" and (unit := unit_named(table.names[roles["time"]])):
        mapping = mapping.model_copy(update={"time_unit": unit})
    if "symbol" in roles and mapping.symbol is not None:
        _check_one_symbol({row[roles["symbol"]] for row in table.sample} - {""})
        del roles["symbol"]
    numbers = NumberColumns(decimal, table.semicolons)
    described = False
    for frame, times in with_date_order(table.read(roles), mapping):
        if frame.is_empty():
            continue
        numbers.settle(frame.select(role for role in _NUMBERS if role in roles))
        if not described:
            source.notes += ["decimal comma"] * (numbers.mark == ",")
            source.notes += [f"dates as {times.date_order}"] * (times.date_order != "auto")
            source.notes += _describe(table, roles, mapping)
            described = True
        yield _batch(source, frame, mapping, TimeParser(times), numbers, symbols)


def _batch(
    source: Source,
    frame: pl.DataFrame,
    mapping: Mapping,
    times: TimeParser,
    numbers: NumberColumns,
    symbols: SymbolTable,
) -> Batch:
    faults: Faults = {}
    values = {role: np.full(len(frame), np.nan) for role in _NUMBERS}
    for role in reversed(_NUMBERS):  # a row's last fault is the one reported
        if role in frame.columns:
            values[role], found = numbers.read(frame[role])
            values[role] /= 1 if role == "size" else mapping.price_scale
            faults |= found
    instants = read_instants(frame, times)
    faults |= instants.faults
    faults |= {
        row: InputError(frame["fault"][row]) for row in frame["fault"].is_not_null().arg_true()
    }

    # Only sound rows may add a symbol to the table.
    sound = np.delete(np.arange(len(frame)), list(faults))
    codes = np.zeros(len(frame), np.int64)
    if "symbol" in frame.columns:
        code = lambda cell: symbols.code(rules.check_symbol(_symbol(cell), mapping))  # noqa: E731
        codes[sound], found = each_distinct(frame.select("symbol"), code, np.int64, sound)
        faults |= found
    else:
        codes[:] = symbols.code(rules.check_symbol(mapping.symbol or source.symbol, mapping))

    trades = Trades(
        symbols, codes, instants.ts_ns, *values.values(), _ids(frame), _marks(frame, mapping)
    )
    lines = frame["line"].to_numpy(writable=True)
    rejects = [Reject(int(lines[row]), str(faults[row])) for row in sorted(faults)]
    kept = np.delete(np.arange(len(frame)), list(faults)) if faults else slice(None)
    return Batch(source, trades[kept], lines[kept], instants.repeat_ns[kept], rejects)


def _symbol(cell: str) -> str:
    as_formula = re.fullmatch(r'="(.*)"', cell)  # how exporters keep 0700 from becoming 700
    return unicodedata.normalize("NFC", as_formula[1] if as_formula else cell)


def _ids(frame: pl.DataFrame) -> NDArray[np.uint64]:
    if "id" not in frame.columns:
        return np.zeros(len(frame), np.uint64)
    text = frame["id"].cast(pl.String).str.strip_suffix(".0")  # pandas, in a column with gaps
    numbers = text.cast(pl.Int64, strict=False).fill_null(-1).to_numpy()
    ids = numbers.astype(np.uint64) + np.uint64(1)
    words = np.flatnonzero(numbers < 0)
    ids[words] = [rules.trade_id(None if is_absent(word) else word) for word in text.gather(words)]
    return ids


def _marks(frame: pl.DataFrame, mapping: Mapping) -> NDArray[np.uint8]:
    names = ("condition", "correction")
    if not any(name in frame.columns for name in names):
        return np.zeros(len(frame), np.uint8)
    cells = frame.with_columns(pl.lit("").alias(n) for n in names if n not in frame.columns)

    def mark(condition: str, correction: str) -> int:
        return rules.mark(mapping, condition, None if is_absent(correction) else correction)

    return each_distinct(cells.select(names), mark, np.uint8)[0]


def _check_one_symbol(names: set[str]) -> None:
    if len(names) > 1:
        raise InputError(
            f"--symbol would merge its symbols, such as {' and '.join(map(repr, sorted(names)[:2]))}: "
            "leave the option out"
        )


def _describe(table: Table, roles: dict[str, int], mapping: Mapping) -> list[str]:
    def column(role: str) -> str:
        name = table.names[roles[role]]
        return name if name == role else f"{role} = {name or f'column {roles[role]}'}"

    notes = [f"columns {', '.join(column(role) for role in ROLES if role in roles)}"]
    if "symbol" not in roles and mapping.symbol is None:
        notes.append("symbol from the file's name")
    time = table.sample[0][roles["time"]]
    if not re.fullmatch(r"[\d.,eE+]{9,}|.*(Z|:\d\d(\.\d+)? ?[+-][\d:]+)", time):
        notes.append(f"local times as {mapping.timezone}")
    return notes
