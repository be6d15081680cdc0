"""Brings a basket's trades from several partitions back into the order they reached Kafka in.

Partitions are read at different paces: hours apart in a backlog, and not at all while their owner
is being replaced. None of that may make a trade late. So each partition tells each basket how far
it has been read, in Kafka's timestamps, and a trade is held until all have been read past it.
Everything here follows from the parcels and their order, so a replay repeats it exactly.
"""

from collections import defaultdict, deque
from collections.abc import Sequence

import msgspec
import numpy as np

from tickvol.engine.envelope import Envelope
from tickvol.engine.trades import SymbolTable, Trades
from tickvol.kernels.arrays import Ints, Rows

_ENVELOPE = Envelope(b"TVpc", 1)
_ROW = np.dtype(
    [
        ("arrival_ms", "<i8"),
        ("code", "<i8"),
        ("ts_ns", "<i8"),
        ("price", "<f8"),
        ("size", "<f8"),
        ("bid", "<f8"),
        ("ask", "<f8"),
        ("trade_id", "<u8"),
        ("mark", "u1"),
    ]
)
_COLUMNS = tuple(_ROW.fields or ())[1:]

PARCEL_TRADES = 8000  # half a megabyte
_RELEASE = 2 * PARCEL_TRADES  # about the most that one parcel sets off
_MOST_HELD = 2_000_000


class Parcel(msgspec.Struct, array_like=True):
    """A record of the repartition topic: some members' trades from one input partition."""

    source: str
    reached_ms: int  # the source has now sent every trade that arrived by this time
    symbols: list[str] = []
    rows: bytes = b""

    @classmethod
    def of(cls, source: str, reached_ms: int, trades: Trades, arrival_ms: Ints) -> "Parcel":
        rows = np.empty(len(trades), _ROW)
        for column in _COLUMNS:
            rows[column] = getattr(trades, column)
        codes, rows["code"] = np.unique(trades.code, return_inverse=True)
        rows["arrival_ms"] = arrival_ms
        return cls(source, reached_ms, [trades.symbols.names[c] for c in codes], rows.tobytes())

    def seal(self) -> bytes:
        return _ENVELOPE.seal(msgspec.msgpack.encode(self))

    @classmethod
    def open(cls, value: bytes, basket: str) -> "Parcel":
        return msgspec.msgpack.decode(_ENVELOPE.open(value, basket), type=cls)


class Bookmark(msgspec.Struct, array_like=True):
    """A merge's state. The held trades are not in it: a replay reads their parcels again."""

    seen: int  # the offset of the next parcel
    reached_ms: dict[str, int] = {}
    oldest: dict[str, tuple[int, int]] = {}  # by source: a parcel's offset, and its rows still held


class Merge:
    def __init__(self, sources: Sequence[str], members: Sequence[str], start: Bookmark) -> None:
        self._start = start
        self._members = SymbolTable(members)
        self._reached_ms = {source: start.reached_ms.get(source, 0) for source in sources}
        self._held: dict[str, deque[tuple[int, Rows]]] = defaultdict(deque)
        self._count = 0

    def add(self, offset: int, parcel: Parcel) -> Trades | None:
        """Take the next parcel, and give the trades that need wait no longer."""
        rows = np.frombuffer(parcel.rows, _ROW).copy()
        members = [self._members.codes.get(symbol, -1) for symbol in parcel.symbols]
        rows["code"] = np.array(members, np.int64)[rows["code"]]
        if offset < self._start.seen:
            oldest, left = self._start.oldest.get(parcel.source, (self._start.seen, 0))
            if offset >= oldest:
                self._hold(parcel.source, offset, rows[-left:] if offset == oldest else rows)
            return None
        self._hold(parcel.source, offset, rows)
        if parcel.source in self._reached_ms:
            self._reached_ms[parcel.source] = max(
                self._reached_ms[parcel.source], parcel.reached_ms
            )
        marks = self._reached_ms.values()
        return self._release(min(marks) if self._count <= _MOST_HELD else np.iinfo(np.int64).max)

    def bookmark(self, offset: int) -> Bookmark:
        oldest = {source: (q[0][0], len(q[0][1])) for source, q in self._held.items() if q}
        return Bookmark(offset, dict(self._reached_ms), oldest)

    def _hold(self, source: str, offset: int, rows: Rows) -> None:
        if len(rows):
            self._held[source].append((offset, rows))
            self._count += len(rows)

    def _release(self, until_ms: int) -> Trades | None:
        queues = [q for _, q in sorted(self._held.items()) if q and _arrivals(q)[0] <= until_ms]
        if not queues:
            return None
        if self._count > _RELEASE:
            arrivals = np.concatenate([rows["arrival_ms"] for q in queues for _, rows in q])
            enough = min(_RELEASE, len(arrivals) - 1)
            until_ms = min(until_ms, np.partition(arrivals, enough)[enough])
        due = [np.empty(0, _ROW)]
        for queue in queues:
            while queue and (count := np.searchsorted(_arrivals(queue), until_ms, "right")):
                offset, rows = queue.popleft()
                due.append(rows[:count])
                if count < len(rows):
                    queue.appendleft((offset, rows[count:]))
        rows = np.concatenate(due)
        self._count -= len(rows)
        rows = _interleave(rows[rows["code"] >= 0])
        return Trades(self._members, *(rows[column].copy() for column in _COLUMNS))


def _arrivals(queue: deque[tuple[int, Rows]]) -> Ints:
    arrivals: Ints = queue[0][1]["arrival_ms"]
    return arrivals


def _interleave(rows: Rows) -> Rows:
    """Members take turns as their times say, but each keeps its own order for its screen."""
    turns = rows["code"][np.argsort(rows["ts_ns"], kind="stable")]
    merged = np.empty_like(rows)
    merged[np.argsort(turns, kind="stable")] = rows[np.argsort(rows["code"], kind="stable")]
    return merged
