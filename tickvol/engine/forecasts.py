"""Forecasts as columns: what the engine gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickvol.engine.trades import Trades
from tickvol.kernels.arrays import Bools, Bytes, Floats, Ints


@dataclass(frozen=True, slots=True)
class Forecasts:
    """One row for each accepted trade that changed the price, in the trades' order."""

    trades: Trades
    outcome: Bytes  # an `Outcome` for each trade
    notes: Bytes  # `Note` bits for each trade
    trade: Ints  # for each forecast, the row of its trade
    seq: Ints
    ready: Bools  # status `ok` rather than `warming`
    fields: tuple[str, ...]  # `EngineConfig.fields`
    values: Floats  # shape (forecasts, fields), always finite

    def __len__(self) -> int:
        return len(self.trade)

    def columns(self) -> dict[str, NDArray[Any]]:
        """The records' fields in order, as `pandas.DataFrame` and `polars.DataFrame` take them."""
        codes, where = np.unique(self.trades.code[self.trade], return_inverse=True)
        names = np.array([self.trades.symbols.names[code] for code in codes], dtype=np.str_)
        return {
            "symbol": names[where],
            "ts_ns": self.trades.ts_ns[self.trade],
            "price": self.trades.price[self.trade],
            "seq": self.seq,
            "status": np.where(self.ready, "ok", "warming"),
            **dict(zip(self.fields, self.values.T, strict=True)),
        }
