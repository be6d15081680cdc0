"""Paths into a parsed message.

`data.0.px` walks objects by key and lists by position, from the end if negative. A path starts at
the trade, or at the whole message after `$`. Of `a|b`, the first that is present counts.
"""

import fnmatch
import re
from collections.abc import Callable
from typing import Any

# (trade, message) -> the value, or None where it is absent
Getter = Callable[[Any, Any], Any]


def getter(path: str) -> Getter:
    if "|" in path:
        return _first_of([getter(choice) for choice in path.split("|")])
    from_message = path == "$" or path.startswith("$.")
    whole = path[2:] if from_message else path
    steps = [(key, _position(key)) for key in whole.split(".")] if whole else []

    def get(trade: Any, message: Any) -> Any:
        node = message if from_message else trade
        if type(node) is dict and whole in node and steps:  # also a key that has dots in it
            return node[whole]
        for key, position in steps:
            if type(node) is dict:
                node = node.get(key)
            elif type(node) is list and position is not None and -len(node) <= position < len(node):
                node = node[position]
            else:
                return None
        return node

    return get


def matcher(test: str) -> Callable[[Any], bool | None]:
    """Whether a message passes `PATH` or `PATH=PATTERN|PATTERN`; None if it lacks the field."""
    path, compares, patterns = test.partition("=")
    get = getter(path)
    pattern = re.compile("|".join(map(fnmatch.translate, patterns.split("|"))))

    def matches(message: Any) -> bool | None:
        value = get(message, message)
        if value is None:
            return None
        return not compares or pattern.match(as_text(value)) is not None

    return matches


def as_text(value: Any) -> str:
    """A value as JSON spells it, and a list of codes with commas between."""
    if type(value) is str:
        return value
    if isinstance(value, list):
        return ",".join(map(as_text, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _position(key: str) -> int | None:
    return int(key) if re.fullmatch(r"-?[0-9]{1,9}", key) else None


def _first_of(choices: list[Getter]) -> Getter:
    def get(trade: Any, message: Any) -> Any:
        for choice in choices:
            if (value := choice(trade, message)) is not None:
                return value
        return None

    return get
