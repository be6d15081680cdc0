"""What the demo shows: a table on a terminal, and plain lines elsewhere."""

import math
from collections import deque
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from typing import Any

from rich.console import Console, ConsoleOptions, Group, RenderResult
from rich.table import Table
from rich.text import Text

from tickvol.cli.terminal import printable
from tickvol.engine.config import EngineConfig, level_label

_BARS, _ASCII_BARS = "▁▂▃▄▅▆▇█", "_.-=+*#@"
_HISTORY = 60
_MOST_LINES = 10
_WIDE = 116  # columns, from which a second interval fits


@dataclass
class Line:
    """One symbol."""

    record: dict[str, Any]
    forecasts: int = 0
    decimals: int = 0
    history: deque[float] = field(default_factory=lambda: deque(maxlen=_HISTORY))

    def interval(self, target: str, label: str) -> str:
        low, high = (self.record[f"{target}_{side}_{label}"] for side in ("lo", "hi"))
        return f"{self.number(low)} to {self.number(high)}"

    def number(self, value: float) -> str:
        return f"{value:.{self.decimals}f}" if 1e-9 < abs(value) < 1e12 else f"{value:.4g}"


class Board:
    def __init__(self, source: str, url: str, config: EngineConfig) -> None:
        self.heading = f"tickvol demo: {printable(source)}"
        self.footer = f"The real service, on an embedded broker. Metrics: {url}/metrics"
        self.note = "starting"
        self.coverage: dict[tuple[str, str, float], float] = {}
        self._lines: dict[str, Line] = {}
        self._level = min(config.levels, key=lambda level: abs(level - 0.95))
        self._label = level_label(self._level)
        self._targets = config.targets[:2]
        self._absolute = config.absolute
        self._clock = ""

    def take(self, records: list[dict[str, Any]]) -> None:
        moved = {}
        for record in records:
            line = self._lines.get(record["symbol"]) or Line(record)
            line.record, line.forecasts = record, line.forecasts + 1
            line.decimals = max(line.decimals, _decimals(record["price"]))
            self._lines[record["symbol"]] = moved[record["symbol"]] = line
        for line in moved.values():
            line.history.append(line.record["vol_annual"])
        if records:
            latest = datetime.fromtimestamp(max(r["ts_ns"] for r in records) // 10**9, UTC)
            self._clock = f"market time {latest:%Y-%m-%d %H:%M:%S} UTC, "

    def plain(self) -> list[str]:
        lines = [self._clock + self.note]
        for symbol, line in self._busiest(_MOST_LINES):
            parts = [line.record["status"], f"price {line.number(line.record['price'])}"]
            parts.append(f"volatility {self._volatility(symbol, line)}")
            for target in self._targets:
                interval = line.interval(target, self._label)
                parts.append(
                    f"{self._title(target)} {interval} (covered {self._covered(symbol, target)})"
                )
            lines.append(f"  {printable(symbol)}: {', '.join(parts)}")
        return lines

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        targets = self._targets if options.max_width >= _WIDE else self._targets[-1:]
        length = min(_HISTORY, max(6, options.max_width - 36 - 31 * len(targets)))
        table = Table(box=None, pad_edge=False, header_style="underline")
        table.add_column("symbol", no_wrap=True, max_width=14, style="bold")
        for title in ("price", "vol/yr"):
            table.add_column(title, justify="right", no_wrap=True)
        table.add_column("", style="cyan", no_wrap=True)
        for target in targets:
            table.add_column(self._title(target), justify="right", no_wrap=True)
            table.add_column("covered", justify="right", no_wrap=True)
        shown = self._busiest(max(1, console.height - 12))
        for symbol, line in shown:
            ready = line.record["status"] == "ok"
            spark = sparkline(list(line.history)[-length:], options.ascii_only).rjust(length)
            cells = [printable(symbol), line.number(line.record["price"])]
            cells += [self._volatility(symbol, line), spark]
            for target in targets:
                covered = self._covered(symbol, target) if ready else "warming"
                cells += [line.interval(target, self._label), covered]
            table.add_row(*map(Text, cells), style=None if ready else "dim")
        if len(self._lines) > len(shown):
            table.caption = f"and {len(self._lines) - len(shown):,} more symbols"
        head = (Text(self.heading, style="bold"), Text(self._clock + self.note, style="dim"))
        yield Group(*head, "", table, "", Text(f"{self.footer}\nCtrl-C stops it.", style="dim"))

    def _busiest(self, count: int) -> list[tuple[str, Line]]:
        symbols = sorted(self._lines, key=lambda symbol: -self._lines[symbol].forecasts)[:count]
        return [(symbol, self._lines[symbol]) for symbol in sorted(symbols)]

    def _title(self, target: str) -> str:
        when = "next price" if target == "next" else f"in {target[1:]} s"
        return f"{when} at {100 * self._level:.6g}%"

    def _volatility(self, symbol: str, line: Line) -> str:
        absolute = any(fnmatchcase(symbol, pattern) for pattern in self._absolute)
        return format(line.record["vol_annual"], ".4g" if absolute else ".1%")

    def _covered(self, symbol: str, target: str) -> str:
        share = self.coverage.get((symbol, target, self._level), math.nan)
        return "-" if math.isnan(share) else f"{share:.1%}"


def sparkline(values: list[float], ascii_only: bool = False) -> str:
    bars = _ASCII_BARS if ascii_only else _BARS
    low = min(values)
    span = max(max(values) - low, 0.2 * low) or 1  # so that a calm stretch looks calm
    return "".join(bars[round((value - low) / span * (len(bars) - 1))] for value in values)


def _decimals(price: float) -> int:
    """As many as the price has, up to eight significant digits."""
    digits, _, exponent = f"{price:.7e}".partition("e")
    return max(0, len(digits.partition(".")[2].rstrip("0")) - int(exponent))
