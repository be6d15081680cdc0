"""Which column of a table is which: by the user's word, by its name, or by its values."""

import re

from tickvol.errors import InputError
from tickvol.stream.files import looks
from tickvol.stream.files.headerless import guess_roles
from tickvol.stream.files.looks import Column
from tickvol.stream.files.table import Table
from tickvol.stream.names import plain, recognise
from tickvol.stream.wire.config import Mapping
from tickvol.stream.wire.errors import shown
from tickvol.stream.wire.subseconds import find_subseconds

# Names under which some publishers give the symbol, and others a venue or a person.
_LABEL = re.compile(r".*(symbol|ticker|instrument).*|s|(company|stock)?name|market|product|company")
_VENUES = ("exchange", "ex", "exch", "exchangeid", "venue")
_TIME = re.compile(r"(.*time(stamp)?|ms|millis|(milli|micro|nano)?seconds)(ofday|sincemidnight)?")
_SUFFIXES = ("symsuffix", "symbolsuffix")
_TERMS = re.compile(r"(expiry|expiration|maturity)(date)?|strike(price)?|putcall|optiontype")


def assign_roles(table: Table, mapping: Mapping) -> dict[str, int]:
    """Each role's column, counting from 0. There is always a time and a price.

    Besides a mapping's roles there may be a "venue", which numbers its own trades; the symbol's
    "suffix"; the time's "ms", "us" and "ns"; and "label 0" and so on, which tell instruments apart
    and so are fixed for a symbol.
    """
    columns: list[Column] = list(zip(*table.sample, strict=True))
    given = {
        role: place_of(table, name, f"{role}-field") for role, name in mapping.named_fields.items()
    }
    free = ["" if place in given.values() else name for place, name in enumerate(table.names)]
    roles = (recognise(free) if any(table.names) else guess_roles(columns, given)) | given
    spare = {place: column for place, column in enumerate(columns) if place not in roles.values()}
    if "time" not in given:
        _find_time(roles, table.names, columns, spare)
    for role in ("time", "price"):
        choices = _choices(table, f"{role}-field")
        if role not in roles:
            raise InputError(f"no {role} column was recognised: {choices}")
        name = free[roles[role]]
        if name and len({c for each, c in zip(free, columns, strict=True) if each == name}) > 1:
            raise InputError(f"several columns are named {shown(name)}: {choices}")
    roles |= find_subseconds([name if p in spare else "" for p, name in enumerate(table.names)])
    guessing = "symbol" not in given and mapping.symbol is None
    if one_symbol := guessing and "symbol" not in roles:
        check_one_symbol(table.names, spare, columns[roles["price"]])
    for place, column in spare.items():
        name = plain(table.names[place])
        if (one_symbol and _is_label(name, column)) or (guessing and _TERMS.fullmatch(name)):
            roles[f"label {place}"] = place
        elif guessing and "symbol" in roles and name in _SUFFIXES:
            roles["suffix"] = place
        elif "id" in roles and name in _VENUES:
            roles.setdefault("venue", place)
    if "id" in roles and "id" not in given and not identifies(columns, roles):
        del roles["id"]
    return roles


def place_of(table: Table, name: str, option: str) -> int:
    """The column with that name, in any spelling, or else with that number."""
    for spell in (str, plain):
        if spell(name) and spell(name) in (names := [spell(each) for each in table.names]):
            return names.index(spell(name))
    if name.isdecimal() and int(name) < len(table.names):
        return int(name)
    raise InputError(f"it has no column {name!r}: {_choices(table, option)}")


def _choices(table: Table, option: str) -> str:
    cells = table.names if any(table.names) else table.sample[0]
    listed = ", ".join(f"{place} {shown(cell)}" for place, cell in enumerate(cells[:30]))
    what = "a name or a number" if any(table.names) else "a number; its first row is"
    return f"give --{option} {what}: {listed}"


def _find_time(
    roles: dict[str, int], names: list[str], columns: list[Column], spare: dict[int, Column]
) -> None:
    """Complete `roles` where names give only a day, or no time at all."""
    if "time" in roles:
        if "date" in roles or not looks.holds_days(columns[roles["time"]]):
            return
        roles["date"] = roles.pop("time")  # named `dt`, say, but holding days
    looks_right = looks.holds_clocks if "date" in roles else looks.holds_times
    found = [place for place, column in spare.items() if looks_right(column)]
    named = [place for place in spare if _TIME.fullmatch(plain(names[place][:100]))]
    if len(found) > 1:  # an id may pass for an epoch
        found = [place for place in found if place in named] or found
    elif not found and "date" in roles and looks.holds_days(columns[roles["date"]]):
        found = [place for place in named if looks.holds_numbers(spare[place])]
    if len(found) == 1:  # such as the nameless index that pandas writes
        roles["time"] = found[0]
        del spare[found[0]]
    elif "date" in roles and not found:
        roles["time"] = roles.pop("date")


def check_one_symbol(names: list[str], spare: dict[int, Column], prices: Column) -> None:
    for place, column in spare.items():
        labels = _is_label(names[place], column) and len(set(column) - {""}) > 1
        if labels or looks.tells_apart(column, prices):
            raise several_symbols(names[place] or str(place))


def several_symbols(name: str) -> InputError:
    return InputError(
        f"column {shown(name)} seems to hold several symbols: give --symbol-field "
        f"{shown(name)}, or --symbol if all the rows are one"
    )


def _is_label(name: str, column: Column) -> bool:
    return bool(_LABEL.fullmatch(plain(name[:100]))) and looks.holds_words(column)


def identifies(columns: list[Column], roles: dict[str, int]) -> bool:
    """False where different trades often share an `id`, which then numbers something else."""

    def distinct(*wanted: str) -> int:
        rows = zip(*(columns[roles[role]] for role in wanted if role in roles), strict=True)
        return len({row for row in rows if row[0]})

    trades = distinct("id", "symbol", "venue", "time", "price")
    return trades - distinct("id", "symbol", "venue") < max(4, trades / 5)
