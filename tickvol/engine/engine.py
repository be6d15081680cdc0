"""The engine: runs the stages over a batch of trades."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickvol.engine.config import EngineConfig
from tickvol.engine.forecasts import Forecasts
from tickvol.engine.slots import Slots
from tickvol.engine.state import FAMILIES, Layout, Parameters
from tickvol.engine.trades import Trades
from tickvol.kernels.arrays import Bools, Bytes, Floats, Rows
from tickvol.kernels.live.combine import combine
from tickvol.kernels.live.grid import learn_grid
from tickvol.kernels.live.horizon import forecast_horizons
from tickvol.kernels.live.next_price import forecast_next
from tickvol.kernels.live.noise import remove_noise
from tickvol.kernels.live.pace import keep_pace
from tickvol.kernels.live.price import follow_price
from tickvol.kernels.live.report import report
from tickvol.kernels.live.screen import CHANGE, TradeColumns, screen
from tickvol.kernels.live.signals import SIGNAL

_CHUNK = 1024  # price changes at a time, so that their signals stay in the processor's cache


class Engine:
    """Turns trades into forecasts, and remembers each symbol between calls.

    A symbol's forecasts depend on the configuration, the parameters and its own trades so far, and
    on nothing else. One engine must not be used by two threads at once.
    """

    def __init__(self, config: EngineConfig | None = None, params: Parameters | None = None):
        self.config = config or EngineConfig()
        self._fields = self.config.fields
        self._layout = Layout(self.config, params or {})
        self._slots = Slots(self._layout, self.config.max_symbols)
        self._signals = np.zeros(_CHUNK, SIGNAL)

    @property
    def symbols(self) -> list[str]:
        return list(self._slots.of)

    def process(self, trades: Trades) -> Forecasts:
        """One forecast for each accepted trade that changes its symbol's price."""
        t, config = trades, self.config
        slot = self._slots.assign(trades)
        columns = TradeColumns(slot, t.ts_ns, t.price, t.size, t.bid, t.ask, t.trade_id, t.mark)
        outcome, notes = np.empty(len(t), np.uint8), np.empty(len(t), np.uint8)
        changes, rules = np.empty(len(t), CHANGE), (config.lateness_ns, config.skip_zero_size)
        count = screen(self._slots.parts["screen"], columns, *rules, outcome, notes, changes)
        changes = changes[:count]
        ready, values = np.empty(count, np.bool_), np.empty((count, len(self._fields)))
        for start in range(0, count, _CHUNK):
            chunk = slice(start, start + _CHUNK)
            self._forecast(changes[chunk], values[chunk], ready[chunk], notes)
        trade, seq = changes["trade"].copy(), changes["seq"].copy()
        return Forecasts(trades, outcome, notes, trade, seq, ready, self._fields, values)

    def _forecast(self, changes: Rows, values: Floats, ready: Bools, notes: Bytes) -> None:
        state, signals = self._slots.parts, self._signals[: len(changes)]
        keep_pace(state["pace"], changes, signals)
        learn_grid(state["grid"], changes, signals)
        follow_price(state["price"], changes, signals)
        for m, each in enumerate(self._layout.filters):
            each.run(state[FAMILIES[m]], changes, signals, m)
        combine(state["combine"], changes, signals)
        remove_noise(state["noise"], changes, signals)
        forecast_next(state["next"], state["next_levels"], changes, signals, values)
        ahead = state["horizons"], state["horizon_levels"], state["volatility"]
        forecast_horizons(*ahead, changes, signals, values)
        report(changes, signals, self.config.year_seconds, values, ready, notes)

    def warm_up(self) -> None:
        """Compile or load the kernels now, and not at the first trade."""
        Engine(self.config).process(Trades.of("", [0, 1], [1.0, 2.0]))

    def drop(self, symbols: Iterable[str]) -> None:
        self._slots.release(symbols)

    def dump(self, symbols: Iterable[str]) -> list[bytes]:
        """Each symbol's state, versioned and checksummed."""
        return [self._layout.seal(self._slots.bytes_of(symbol)) for symbol in symbols]

    def load(self, symbol: str, blob: bytes) -> None:
        """Go on from a dump, which may have been made under another configuration."""
        self._slots.put(symbol, self._layout.open(symbol, blob))

    def gauges(self, symbols: Iterable[str]) -> dict[str, NDArray[Any]]:
        """The latest figures. `coverage` is shaped (symbols, targets, levels)."""
        state, at = self._slots.parts, [self._slots.of[symbol] for symbol in symbols]
        by_target = (
            state["next_levels"]["coverage"][at, None],
            state["horizon_levels"]["coverage"][at],
        )
        return {
            "ts_ns": state["screen"]["clock"][at],
            "price": state["screen"]["price"][at],
            "vol_annual": np.sqrt(state["volatility"]["rate"][at] * self.config.year_seconds),
            "next_sigma": state["next"]["sigma"][at],
            "ready": state["pace"]["ready"][at] > 0,
            "coverage": np.concatenate(by_target, axis=1),
        }
