"""JSON and JSON Lines, cut into messages for the decoder that topics use."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from tickvol.engine.trades import SymbolTable
from tickvol.errors import InputError
from tickvol.stream.files.batch import Batch, Reject
from tickvol.stream.files.sources import Source
from tickvol.stream.files.text import read_lines
from tickvol.stream.names import recognise
from tickvol.stream.wire.config import Mapping
from tickvol.stream.wire.decode import Decoder

Messages = list[tuple[int, bytes]]  # each with its number in the file

_BATCH = 8192
_OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*([\[\]{"]|-?\d[\d.]*\s*,))')
_ARRAY = re.compile(r"\s*\[(?=\s*[\[\]{])")
_BETWEEN = re.compile(r"[\s,]*")
_JSON = json.JSONDecoder(parse_float=str)  # as text, a fraction keeps every digit


def is_json(name: str, head: str) -> bool:
    return bool(_OPENING.match(head) or (_named_lines(name) and re.search(r"^[{\[]", head, re.M)))


def json_batches(
    source: Source, head: str, rest: Iterator[str], mapping: Mapping, symbols: SymbolTable
) -> Iterator[Batch]:
    blocks = itertools.chain([head], rest)
    if _holds_lines(source.name, head):
        source.notes.append("JSON Lines")
        batches = _lines(blocks, mapping.max_message_bytes)
    else:
        source.notes.append("JSON")
        source.counts = "record"
        records = enumerate(_records(head, rest, mapping), 1)
        batches = iter(lambda: list(itertools.islice(records, _BATCH)), [])
    source.notes += [f"preset {mapping.preset}"] * bool(mapping.preset)
    decoder = Decoder(mapping, symbols, default_symbol=source.symbol)
    for messages in batches:
        numbers = np.array([number for number, _ in messages], np.int64)
        read = decoder.decode([value for _, value in messages])
        rejects = [Reject(int(numbers[each.message]), each.detail) for each in read.rejects]
        lines = numbers[read.message]
        yield Batch(source, read.trades, lines, np.zeros_like(lines), rejects, read.skipped)


def _named_lines(name: str) -> bool:
    return bool(re.search(r"\.(jsonl|ndjson)\b", name, re.I))


def _holds_lines(name: str, head: str) -> bool:
    """Whether lines are whole values. A pretty-printed record's are not."""
    lines = [line for line in head.split("\n", 50)[:50] if line.strip()]
    whole = [bool(re.fullmatch(r"\s*(\{.*\}|\[.*\])\s*", line)) for line in lines]
    if len(lines) == 1:
        return _named_lines(name) and not _ARRAY.match(head)
    return whole[0] or (not _ARRAY.match(head) and sum(whole) >= len(whole) / 2)


def _lines(blocks: Iterator[str], longest: int) -> Iterator[Messages]:
    first = 1
    for lines in read_lines(blocks, longest):
        yield [(n, line.encode()) for n, line in enumerate(lines, first) if line.strip()]
        first += len(lines)


def _records(head: str, rest: Iterator[str], mapping: Mapping) -> Iterator[bytes]:
    """An array's elements, streamed; or the trades in an object, which is read whole."""
    if array := _ARRAY.match(head):
        for _, text in _values(head[array.end() :], rest, mapping.max_message_bytes, True):
            yield text.encode()
        return
    for value, text in _values("".join([head, *rest]), iter(()), 0, False):
        plain = isinstance(value, dict) and not (mapping.preset or mapping.trades_field)
        rows = _rows(value) if plain else None
        yield from [text.encode()] if rows is None else map(msgspec.json.encode, rows)


def _values(
    text: str, rest: Iterator[str], longest: int, in_array: bool
) -> Iterator[tuple[Any, str]]:
    """Each value in a run of them, with its text."""
    at, line = 0, 1
    while True:
        at = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
        if text.startswith("]" if in_array else "[", at):  # pages of an API, one after another
            at, in_array = at + 1, not in_array
            continue
        try:
            value, end = _JSON.raw_decode(text, at)
        except RecursionError:
            raise InputError("its JSON is nested too deeply to be trades") from None
        except ValueError as error:
            more = next(rest, None)
            if more is None and at == len(text) and not in_array:
                return
            if more is None or len(text) - at > longest:
                line += text.count("\n", 0, getattr(error, "pos", at))
                cause = (
                    "cut short or malformed"
                    if more is None
                    else "malformed, or has a record past --max-message-bytes"
                )
                raise InputError(
                    f"line {line}: its JSON is {cause}: {getattr(error, 'msg', error)}"
                ) from None
            line += text.count("\n", 0, at)
            text, at = text[at:] + more, 0
        else:
            yield value, text[at:end]
            at = end


def _rows(document: dict[str, Any]) -> list[Any] | None:
    """The trades in each of the layouts of pandas, or in an API's reply. None if it is one trade."""
    names, data = document.get("columns"), document.get("data")
    if isinstance(names, list) and isinstance(data, list) and all(type(r) is list for r in data):
        return [dict(zip(map(str, names), row, strict=False)) for row in data]
    keys, values = list(document), list(document.values())
    roles = recognise(keys[:200])
    if "price" in roles:
        if isinstance(prices := values[roles["price"]], list | dict):  # an array for each column
            labels = list(prices) if isinstance(prices, dict) else range(len(prices))
            return [{key: _cell(document[key], label) for key in keys} for label in labels]
        return None
    if lists := [v for v in values if isinstance(v, list) and v and isinstance(v[0], dict | list)]:
        shared = {"symbol": values[roles["symbol"]]} if "symbol" in roles else {}
        return [_with(shared, row) for row in max(lists, key=len)] if len(lists) == 1 else None
    return values if len(values) > 1 and all(isinstance(v, dict) for v in values) else None


def _cell(column: Any, label: Any) -> Any:
    if isinstance(column, dict):
        return column.get(label)
    if isinstance(column, list):
        return column[label] if isinstance(label, int) and label < len(column) else None
    return column


def _with(shared: dict[str, Any], row: Any) -> Any:
    return shared | row if isinstance(row, dict) and "symbol" not in recognise(list(row)) else row
