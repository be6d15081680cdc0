"""Which column of a table is which: by the user's word, by its name, or by its values."""

import math
import re
import statistics
from itertools import pairwise

from tickvol.errors import InputError
from tickvol.stream.files.numbers import number_or_nan
from tickvol.stream.files.table import Table
from tickvol.stream.names import plain, recognise
from tickvol.stream.times import AmbiguousTimeError, TimeConfig, TimeParser
from tickvol.stream.wire.config import Mapping
from tickvol.stream.wire.errors import shown

Column = tuple[str, ...]

_TIMES = TimeParser(TimeConfig())


def assign_roles(table: Table, mapping: Mapping) -> dict[str, int]:
    """Each role's column, counting from 0. There is always a time and a price."""
    columns: list[Column] = list(zip(*table.sample, strict=True))
    given = {role: _place(table, role, name) for role, name in mapping.named_fields.items()}
    free = ["" if place in given.values() else name for place, name in enumerate(table.names)]
    roles = (recognise(free) if any(table.names) else _guess(columns, given)) | given
    if "time" not in roles:
        spare = [p for p, c in enumerate(columns) if p not in roles.values() and _holds_times(c)]
        if len(spare) == 1 and ("date" not in roles or ":" in columns[spare[0]][0]):
            roles["time"] = spare[0]  # such as the nameless index that pandas writes
        elif "date" in roles:
            roles["time"] = roles.pop("date")
    elif "time" not in given and (clock := _clock_beside(table, columns, roles)) is not None:
        roles["date"], roles["time"] = roles["time"], clock
    for role in ("time", "price"):
        if role not in roles:
            raise InputError(f"no {role} column was recognised: {_choices(table, role)}")
        twins = [p for p, name in enumerate(free) if name and name == free[roles[role]]]
        if len({columns[place] for place in twins}) > 1:
            raise InputError(
                f"several columns are named {free[twins[0]]!r}: {_choices(table, role)}"
            )
    if "id" in roles and "id" not in given and not _identifies(columns, roles):
        del roles["id"]
    return roles


def _place(table: Table, role: str, name: str) -> int:
    for spell in (str, plain):
        if spell(name) and spell(name) in (names := [spell(each) for each in table.names]):
            return names.index(spell(name))
    if name.isdecimal() and int(name) < len(table.names):
        return int(name)
    raise InputError(f"it has no column {name!r}: {_choices(table, role)}")


def _choices(table: Table, role: str) -> str:
    cells = table.names if any(table.names) else table.sample[0]
    listed = ", ".join(f"{place} {shown(cell)}" for place, cell in enumerate(cells[:30]))
    what = "a name or a number from" if any(table.names) else "a number from its first row"
    return f"give --{role}-field {what}: {listed}"


def _guess(columns: list[Column], given: dict[str, int]) -> dict[str, int]:
    """The roles in a table with no header, where its values leave no doubt."""
    free = {place: column for place, column in enumerate(columns) if place not in given.values()}
    flags = [p for p, c in free.items() if _mostly([v.lower() in ("true", "false") for v in c])]
    if not given and flags and flags[0] in (5, 6) and _holds_times(columns[flags[0] - 1]):
        return {"id": 0, "price": 1, "size": 2, "time": flags[0] - 1}  # Binance's archives
    roles = {}
    times = [place for place, column in free.items() if _holds_times(column)]
    clocks = [place for place in times if re.match(r"\d\d?:", columns[place][0])]
    if "time" not in given and len(times) == 1:
        roles["time"] = times[0]
    elif "time" not in given and len(times) == 2 and len(clocks) == 1:
        roles["time"], roles["date"] = clocks[0], sum(times) - clocks[0]
    rest = {place: column for place, column in free.items() if place not in times}
    values = {place: [number_or_nan(cell) for cell in column] for place, column in rest.items()}
    numbers = {p: v for p, v in values.items() if _mostly([x == x for x in v]) and not _counts(v)}
    if "price" in given:  # the user is naming columns, so the rest may be anything
        numbers = {}
    ahead = min([*numbers, given.get("price", len(columns))])
    words = [p for p, c in rest.items() if p < ahead and p not in numbers and _names_symbols(c)]
    if len(words) > 1 and "symbol" not in given:
        raise InputError(
            f"it has no header, and columns {words} could each be the symbol: give --symbol-field"
        )
    if words:
        roles["symbol"] = words[0]
        numbers.pop(words[0], None)
    symbols = columns[place] if (place := (roles | given).get("symbol")) is not None else None
    return roles | _guess_numbers(numbers, symbols)


def _guess_numbers(numbers: dict[int, list[float]], symbols: Column | None) -> dict[str, int]:
    """A price alone or with a size, then perhaps a bid and an ask."""
    prices = [place for place, values in numbers.items() if _moves_like_a_price(values, symbols)]
    moving = [place for place in prices if len(set(numbers[place])) > 1] or prices[:1]
    others = [place for place in numbers if place not in moving]
    if len(moving) not in (1, 3):
        return {}
    roles = dict(zip(("price", "bid", "ask"), moving, strict=False))
    if len(moving) == 3:
        quoted = zip(*(numbers[place] for place in moving), strict=True)
        sides = [(price, bid, ask) for price, bid, ask in quoted if bid == bid and ask == ask]
        in_order = _mostly([bid <= ask <= 1.1 * bid for _, bid, ask in sides])
        if not in_order or all(price <= bid for price, bid, _ in sides):  # bid, last, ask?
            return {}
    return roles | ({"size": others[0]} if len(others) == 1 else {})


def _moves_like_a_price(values: list[float], symbols: Column | None) -> bool:
    by_symbol: dict[str, list[float]] = {}
    for symbol, value in zip(symbols or [""] * len(values), values, strict=True):
        if 0 < value < math.inf:
            by_symbol.setdefault(symbol, []).append(value)
    steps = [abs(math.log(b / a)) for run in by_symbol.values() for a, b in pairwise(run)]
    moves = [step for step in steps if step]
    return bool(by_symbol) and (not moves or statistics.median(moves) < 0.03)


def _counts(values: list[float]) -> bool:
    """An index or a trade id."""
    return (
        len(values) > 2
        and _mostly([abs(b - a) == 1 and a % 1 == 0 for a, b in pairwise(values)])
        and len(set(values)) == len(values)
    )


def _names_symbols(column: Column) -> bool:
    sides = {"", "b", "s", "buy", "sell", "true", "false"}
    return (
        any(re.search(r"[^\W\d]", cell) for cell in column)
        and not {c.lower() for c in column} <= sides
    )


def _holds_times(column: Column) -> bool:
    def is_time(cell: str) -> bool:
        try:
            _TIMES.parse(cell)
        except InputError as error:
            return isinstance(error, AmbiguousTimeError)
        return True

    return _mostly([is_time(cell) for cell in column[:50]])


def _clock_beside(table: Table, columns: list[Column], roles: dict[str, int]) -> int | None:
    """A column `time`, where `dt` or `timestamp` was preferred but holds only days."""
    names = [plain(name) for name in table.names]
    if "time" not in names or "date" in roles or names.index("time") in roles.values():
        return None
    clock = names.index("time")
    is_day = re.fullmatch(r"\d{8}|[^:]*\D[^:]*\D[^:]*", columns[roles["time"]][0])
    return clock if is_day and ":" in columns[clock][0] else None


def _identifies(columns: list[Column], roles: dict[str, int]) -> bool:
    """False where different trades often share an `id`, which then numbers something else."""

    def distinct(*wanted: str) -> int:
        rows = zip(*(columns[roles[role]] for role in wanted if role in roles), strict=True)
        return len({row for row in rows if row[0]})

    trades = distinct("id", "symbol", "time", "price")
    return trades - distinct("id", "symbol") < max(4, trades / 5)


def _mostly(truths: list[bool]) -> bool:
    return sum(truths) > 0.7 * len(truths)
