"""The parameter file: `{symbol: {model: {parameter: value}}}` in JSON.

Readers may take every top-level key for a symbol and every key below it for a model, so the
format's version stands beside each model's parameters, as `format`. Absent, it is 1.
"""

import difflib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import ValidationError

from tickvol.errors import ConfigError
from tickvol.models.base import Model
from tickvol.models.registry import lookup

FORMAT = 1
ANY_SYMBOL = "*"

Parameters: TypeAlias = dict[str, dict[str, Model[Any]]]

_SHAPE = "{symbol: {model: {parameter: value}}}"


def load_parameters(path: str | Path) -> Parameters:
    """Each symbol's models, validated. The symbol `*` holds defaults for the others."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise ConfigError(f"cannot read the parameter file {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise ConfigError(f"{path} is not JSON ({error}): `tickvol fit` writes one") from error
    parameters: Parameters = {}
    for symbol, models in _entries(document, f"{path}").items():
        parameters[symbol] = {}
        for name, values in _entries(models, f"{path}: {symbol!r}").items():
            where = f"{path}: {symbol!r}, {name!r}"
            entries = _entries(values, where)
            try:
                parameters[symbol][lookup(name).name] = parse_model(name, entries)
            except ConfigError as error:
                raise ConfigError(f"{where}: {error}") from error
    return parameters


def parse_model(name: str, values: Mapping[str, Any]) -> Model[Any]:
    """The model `name`, with these parameters."""
    choice, given = lookup(name), dict(values)
    if (version := given.pop("format", FORMAT)) != FORMAT:
        raise ConfigError(f"format {version!r} is not {FORMAT}: upgrade tickvol, or fit again")
    try:
        model = choice.model.model_validate(given)
    except ValidationError as error:
        known = list(choice.model.model_fields)
        raise ConfigError("; ".join(_explain(fault, known) for fault in error.errors())) from error
    if choice.order and model.order != choice.order:
        raise ConfigError(f"the parameters are of order {model.order}, not {choice.order}")
    return model


def dump_parameters(parameters: Mapping[str, Mapping[str, Model[Any]]]) -> str:
    document = {
        symbol: {name: {**_values(model), "format": FORMAT} for name, model in models.items()}
        for symbol, models in parameters.items()
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def _values(model: Model[Any]) -> dict[str, Any]:
    """Every number, and those settings that differ from their defaults."""
    changed = model.model_dump(mode="json", exclude_defaults=True)
    values = model.model_dump(mode="json").items()
    return {key: v for key, v in values if key in changed or isinstance(v, float | list)}


def _entries(value: object, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ConfigError(f"{where} is not a JSON object: the file's shape is {_SHAPE}")
    return value


def _explain(fault: Mapping[str, Any], known: list[str]) -> str:
    name = ".".join(map(str, fault["loc"]))
    if fault["type"] == "extra_forbidden":
        close = difflib.get_close_matches(name, known, n=1)
        return f"there is no parameter {name!r}" + (f" (did you mean {close[0]}?)" if close else "")
    reason = str(fault["msg"]).removeprefix("Value error, ")
    return f"{name}: {reason.lower()}" if name else reason
