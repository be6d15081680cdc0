"""Trades as columns: what the engine takes."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tickvol.errors import InputError
from tickvol.kernels.arrays import Bools, Bytes, Floats, Ints


class SymbolTable:
    """Numbers symbols as they first appear.

    It only grows, so an engine that meets the same table in batch after batch looks each name up
    once, and not once a batch.
    """

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.names: list[str] = []
        self.codes: dict[str, int] = {}
        for name in names:
            self.code(name)

    def code(self, name: str) -> int:
        code = self.codes.get(name)
        if code is None:
            code = self.codes[name] = len(self.names)
            self.names.append(name)
        return code

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True, slots=True)
class Trades:
    """A batch of trades in arrival order. Every column is contiguous and of the same length."""

    symbols: SymbolTable
    code: Ints  # each trade's symbol, as its number in `symbols`
    ts_ns: Ints
    price: Floats
    size: Floats  # NaN where absent, as are bid and ask
    bid: Floats
    ask: Floats
    trade_id: NDArray[np.uint64]  # 0 where absent
    mark: Bytes  # a `Mark`

    @classmethod
    def of(
        cls,
        symbol: str | Iterable[str],
        ts_ns: ArrayLike,
        price: ArrayLike,
        *,
        size: ArrayLike = np.nan,
        bid: ArrayLike = np.nan,
        ask: ArrayLike = np.nan,
        trade_id: ArrayLike = 0,
        mark: ArrayLike = 0,
    ) -> Self:
        """Build a batch from arrays or lists. A single value stands for a whole column."""
        times = np.atleast_1d(ts_ns)
        if times.dtype.kind == "M":
            times = times.astype("datetime64[ns]")
        elif times.size and times.dtype.kind not in "iu":
            raise InputError("ts_ns must hold integers or datetime64: floats lose nanoseconds")

        def column(name: str, values: ArrayLike, dtype: type[np.generic]) -> NDArray:  # type: ignore[type-arg]
            array = np.asarray(values, dtype)
            if array.ndim and array.shape != (len(times),):
                raise InputError(f"{name} has shape {array.shape}; give one value for each ts_ns")
            return np.array(np.broadcast_to(array, len(times)))

        table = SymbolTable()
        code = table.code(symbol) if isinstance(symbol, str) else [table.code(s) for s in symbol]
        return cls(
            table,
            column("symbol", code, np.int64),
            column("ts_ns", times, np.int64),
            column("price", price, np.float64),
            column("size", size, np.float64),
            column("bid", bid, np.float64),
            column("ask", ask, np.float64),
            column("trade_id", trade_id, np.uint64),
            column("mark", mark, np.uint8),
        )

    def __len__(self) -> int:
        return len(self.code)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        columns = (field.name for field in fields(self) if field.name != "symbols")
        return replace(self, **{c: np.ascontiguousarray(getattr(self, c)[rows]) for c in columns})  # type: ignore[arg-type]
