"""A symbol's row of state: its layout, where it starts, and how it is stored."""

import math
import struct
import zlib
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from tickvol.engine.config import EngineConfig, model_names
from tickvol.engine.envelope import Envelope, corrupt
from tickvol.engine.filters import Filter, live_filter
from tickvol.kernels.arrays import Row, Rows
from tickvol.kernels.live import horizon, next_price
from tickvol.kernels.live.combine import COMBINE
from tickvol.kernels.live.grid import GRID
from tickvol.kernels.live.noise import NOISE
from tickvol.kernels.live.pace import PACE
from tickvol.kernels.live.price import PRICE
from tickvol.kernels.live.screen import SCREEN
from tickvol.kernels.live.signals import CALENDAR, CLOCKS, MODELS
from tickvol.kernels.live.volatility import VOLATILITY
from tickvol.models.base import Model
from tickvol.models.parameters import ANY_SYMBOL, choose
from tickvol.models.registry import lookup

Parameters = Mapping[str, Mapping[str, Model[Any]]]

FAMILIES = ("ecogarch", "cogarch", "carma")
GIVEN_COUNT = 1000  # price changes that given parameters count for

_SAMPLE = 3000
_ENVELOPE = Envelope(b"TVsy", 1)
_SHAPE = struct.Struct("<BB3H")  # levels, horizons, and the bytes of each model's row


def _dtype(levels: int, horizons: int, models: list[np.dtype[np.void]]) -> np.dtype[np.void]:
    return np.dtype(
        [
            ("screen", SCREEN),
            ("pace", PACE),
            ("grid", GRID),
            ("price", PRICE),
            ("noise", NOISE),
            ("origins", "u8", MODELS),  # a checksum of each model's name and given parameters
            *((name, model, CLOCKS) for name, model in zip(FAMILIES, models, strict=True)),
            ("combine", COMBINE),
            ("volatility", VOLATILITY),
            ("next", next_price.NEXT),
            ("next_levels", next_price.NEXT_LEVEL, (levels,)),
            ("horizons", horizon.HORIZON, (horizons,)),
            ("horizon_levels", horizon.HORIZON_LEVEL, (horizons, levels)),
        ]
    )


def _quantile(level: float) -> float:
    """Of Student's t with 4 degrees of freedom and variance 1, which has a closed form."""
    root = math.sqrt(1 - level**2)
    return math.sqrt(2 * (math.cos(math.acos(root) / 3) / root - 1))


def _aim(misses: float) -> float:
    """Fewer misses than allowed, by the standard error of their share of `_SAMPLE` forecasts."""
    return max(misses - math.sqrt(misses * (1 - misses) / _SAMPLE), misses / 2)


def _start_levels(rows: Rows, levels: tuple[float, ...], start: Mapping[str, Any]) -> None:
    constant, per_quantile = np.array(list(start.values())).T
    rows["level"] = rows["coverage"] = levels
    rows["tail"] = [_aim(1 - level) / 2 for level in levels]
    rows["weights"] = [constant + per_quantile * _quantile(level) for level in levels]


class Layout:
    """The state of every symbol under one configuration."""

    def __init__(self, config: EngineConfig, params: Parameters) -> None:
        self._config, self._params = config, params
        self.filters = [live_filter(name) for name in model_names(config)]
        models = [each.dtype for each in self.filters]
        self.dtype = _dtype(len(config.levels), len(config.horizons), models)
        sizes = (model.itemsize for model in models)
        self._shape = _SHAPE.pack(len(config.levels), len(config.horizons), *sizes)
        self._default = self._first_row(params.get(ANY_SYMBOL, {}))

    def is_absolute(self, symbol: str) -> bool:
        return any(fnmatchcase(symbol, pattern) for pattern in self._config.absolute)

    def start(self, symbol: str) -> Rows:
        """The row of a symbol that has not traded yet."""
        if symbol in self._params:
            row = self._first_row({**self._params.get(ANY_SYMBOL, {}), **self._params[symbol]})
        else:
            row = self._default.view(np.uint8).copy().view(self.dtype)
        if self.is_absolute(symbol):
            row["screen"]["absolute"] = True
        return row

    def seal(self, row: bytes) -> bytes:
        return _ENVELOPE.seal(self._shape, row)

    def open(self, symbol: str, blob: bytes) -> Rows:
        """A stored row, with whatever the configuration has changed since started afresh."""
        body = _ENVELOPE.open(blob, symbol)
        if len(body) < _SHAPE.size:
            raise corrupt(symbol, "it is too short")
        levels, horizons, *sizes = _SHAPE.unpack_from(body)
        same_shape = body.startswith(self._shape)
        opaque = [np.dtype((np.void, size)) for size in sizes]
        dtype = self.dtype if same_shape else _dtype(levels, horizons, opaque)
        if len(body) != _SHAPE.size + dtype.itemsize:
            raise corrupt(symbol, "its length does not match its header")
        stored, row = np.frombuffer(body, dtype, offset=_SHAPE.size), self.start(symbol)
        if same_shape and _settings(stored) == _settings(row):
            return stored
        _carry_over(stored[0], row[0])
        return row

    def _first_row(self, given: Mapping[str, Model[Any]]) -> Rows:
        config, rows = self._config, np.zeros(1, self.dtype)
        row = rows[0]
        for m, each in enumerate(self.filters):
            self._start_model(row, m, each, choose(given, lookup(each.name)))
        row["combine"]["weights"], row["combine"]["scale"] = 1 / (MODELS * CLOCKS), 1.0
        row["horizons"]["nanoseconds"] = np.multiply(config.horizons, 10**9)
        row["horizons"]["weights"] = list(horizon.PARTS.values())
        _start_levels(row["next_levels"], config.levels, next_price.START)
        _start_levels(row["horizon_levels"], config.levels, horizon.START)
        return rows

    def _start_model(self, row: Row, m: int, each: Filter, given: Model[Any] | None) -> None:
        frozen = given is not None and not self._config.learn
        copies = row[FAMILIES[m]]
        copies["frozen"][CALENDAR] = row["combine"]["frozen"][m] = frozen
        for clock in range(CLOCKS):
            if given is not None and clock == CALENDAR:
                each.write(copies[clock], given)
                copies[clock]["count"], copies[clock]["given"] = GIVEN_COUNT, True
            else:
                each.write(copies[clock], each.start)
        values = given.model_dump(exclude_defaults=True) if given else {}
        row["origins"][m] = zlib.crc32(repr((each.name, frozen, sorted(values.items()))).encode())


def _settings(rows: Rows) -> bytes:
    """All that a row holds of the configuration."""
    parts = rows["screen"]["absolute"], rows["origins"], rows["next_levels"]["level"]
    return b"".join(part.tobytes() for part in (*parts, rows["horizons"]["nanoseconds"]))


def _carry_over(stored: Row, row: Row) -> None:
    """Copy into a fresh row all that the stored one has learnt and that still applies."""
    if stored["screen"]["absolute"] != row["screen"]["absolute"]:
        row["screen"]["trades"] = stored["screen"]["trades"]  # another unit: only `seq` holds
        return
    frozen = row["combine"]["frozen"].copy()
    for name in ("screen", "pace", "grid", "price", "noise", "combine", "volatility", "next"):
        row[name] = stored[name]
    row["combine"]["frozen"] = frozen
    for m, name in enumerate(FAMILIES):
        if stored["origins"][m] == row["origins"][m]:
            row[name] = np.frombuffer(stored[name].tobytes(), row[name].dtype)
    _carry_levels(stored["next_levels"], row["next_levels"])
    for h, fresh in enumerate(row["horizons"]):
        for k in np.flatnonzero(stored["horizons"]["nanoseconds"] == fresh["nanoseconds"]):
            row["horizons"][h] = stored["horizons"][k]
            _carry_levels(stored["horizon_levels"][k], row["horizon_levels"][h])


def _carry_levels(stored: Rows, levels: Rows) -> None:
    """A level that was there goes on as it was. A new one has no bounds yet to be judged by."""
    levels["lo"], levels["hi"] = -np.inf, np.inf
    for j, level in enumerate(levels):
        for k in np.flatnonzero(stored["level"] == level["level"]):
            levels[j] = stored[k]
