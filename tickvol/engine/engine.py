"""The engine: runs the stages over a batch of trades."""

from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickvol.engine.config import EngineConfig
from tickvol.engine.envelope import Envelope, corrupt
from tickvol.engine.forecasts import Forecasts
from tickvol.engine.slots import Slots
from tickvol.engine.trades import Trades
from tickvol.kernels.live.ewma import EWMA, forecast
from tickvol.kernels.live.screen import CHANGE, SCREEN, TradeColumns, screen

_ENVELOPE = Envelope(b"TVsy", 1)
_ROW = np.dtype([("screen", SCREEN), ("ewma", EWMA)])


class Engine:
    """Turns trades into forecasts, and remembers each symbol between calls."""

    def __init__(
        self, config: EngineConfig | None = None, params: Mapping[str, Any] | None = None
    ) -> None:
        self.config = config or EngineConfig()
        self._fields = self.config.fields
        self._slots = Slots(_ROW, self.config.max_symbols, self._start)

    def _start(self, symbol: str, row: Any) -> None:
        row["screen"]["absolute"] = any(fnmatchcase(symbol, p) for p in self.config.absolute)

    @property
    def symbols(self) -> list[str]:
        return list(self._slots.of)

    def process(self, trades: Trades) -> Forecasts:
        config, t = self.config, trades
        slot = self._slots.assign(trades)
        rows = self._slots.rows
        outcome, notes = np.empty((2, len(t)), np.uint8)
        changes = np.empty(len(t), CHANGE)
        columns = TradeColumns(slot, t.ts_ns, t.price, t.size, t.bid, t.ask, t.trade_id, t.mark)
        lateness = round(config.max_lateness * 1e9)
        n = screen(
            rows["screen"], columns, lateness, config.skip_zero_size, outcome, notes, changes
        )
        changes = changes[:n]
        ready, values = np.empty(n, bool), np.empty((n, len(self._fields)))
        levels, horizons = np.array(config.levels), np.array(config.horizons, float)
        forecast(rows["ewma"], changes, levels, horizons, ready, values)
        trade, seq = changes["trade"].copy(), changes["seq"].copy()
        return Forecasts(trades, outcome, notes, trade, seq, ready, self._fields, values)

    def warm_up(self) -> None:
        Engine(self.config).process(Trades.of("", [0, 1], [1.0, 2.0]))

    def drop(self, symbols: Iterable[str]) -> None:
        self._slots.release(symbols)

    def dump(self, symbols: Iterable[str]) -> list[bytes]:
        rows, slot = self._slots.rows, self._slots.of
        return [_ENVELOPE.seal(rows[slot[symbol]].tobytes()) for symbol in symbols]

    def load(self, symbol: str, blob: bytes) -> None:
        body = _ENVELOPE.open(blob, symbol)
        if len(body) != _ROW.itemsize:
            raise corrupt(symbol, "its length is wrong")
        self._slots.put(symbol, np.frombuffer(body, _ROW))

    def gauges(self, symbols: Iterable[str]) -> dict[str, NDArray[Any]]:
        rows = self._slots.rows[[self._slots.of[symbol] for symbol in symbols]]
        shape = (len(rows), len(self.config.targets), len(self.config.levels))
        return {
            "ts_ns": rows["screen"]["clock"],
            "price": rows["screen"]["price"],
            "vol_annual": rows["ewma"]["vol"],
            "next_sigma": rows["ewma"]["sigma"],
            "ready": rows["ewma"]["n"] >= 100,
            "coverage": np.broadcast_to(self.config.levels, shape),
        }
