"""What a JSON file's first messages say of its layout, which no single message can."""

from contextlib import suppress
from typing import Any

from tickvol.errors import InputError
from tickvol.stream.files.epochs import check_epochs
from tickvol.stream.files.roles import check_one_symbol, identifies
from tickvol.stream.files.table import WIDEST
from tickvol.stream.names import recognise, unit_named
from tickvol.stream.wire.config import Mapping
from tickvol.stream.wire.decode import Decoder
from tickvol.stream.wire.errors import Unreadable
from tickvol.stream.wire.parse import parse_json
from tickvol.stream.wire.paths import as_text, matcher
from tickvol.stream.wire.presets import PRESETS


def survey(sample: list[bytes], mapping: Mapping) -> Mapping:
    """The mapping, completed where the user left it open."""
    if mapping.preset or mapping.trades_field:
        return mapping
    messages = []
    for value in sample:
        with suppress(Unreadable):
            messages.append(parse_json(value, mapping))
    if not mapping.named_fields and (preset := _with_preset(sample, messages, mapping)):
        return preset
    return _as_table([message for message in messages if type(message) is dict], mapping)


def _with_preset(sample: list[bytes], messages: list[Any], mapping: Mapping) -> Mapping | None:
    """A preset fits if messages name its channel, and it finds trades in them."""
    settings = mapping.model_dump(include=set(Mapping.model_fields))
    named = (
        Mapping(**settings | {"preset": name})
        for name, preset in PRESETS.items()
        if all(any(map(matcher(test), messages)) for test in preset["keep_if"])
    )
    fitting = [each for each in named if len(Decoder(each).decode(sample).trades)]
    if len(fitting) > 1:
        choices = " or ".join(f"--preset {each.preset}" for each in fitting)
        raise InputError(f"it holds more than one feed: give {choices}")
    return fitting[0] if fitting else None


def _as_table(records: list[dict[str, Any]], mapping: Mapping) -> Mapping:
    """Hold flat records to a table's checks of its symbols and its ids."""
    names = list(records[-1])[:WIDEST] if records else []
    named = mapping.named_fields
    roles = recognise(names) | {role: names.index(k) for role, k in named.items() if k in names}
    if "price" not in roles:
        return mapping
    columns = [
        tuple("" if (cell := record.get(name)) is None else as_text(cell) for record in records)
        for name in names
    ]
    if "time" in roles and mapping.time_unit == "auto" and not unit_named(names[roles["time"]]):
        check_epochs(columns[roles["time"]])
    if "symbol" not in roles | named and mapping.symbol is None:
        spare = {p: column for p, column in enumerate(columns) if p not in roles.values()}
        check_one_symbol(names, spare, columns[roles["price"]])
    guessed_id = "id" in roles and "id" not in named and "trade_id" not in names
    if guessed_id and not identifies(columns, roles):
        return mapping.model_copy(update={"id_field": "trade_id"})  # which they do not have
    return mapping
