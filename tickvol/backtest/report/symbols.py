"""The page of `tickvol backtest`."""

from tickvol.backtest import tables
from tickvol.backtest.contest import OURS
from tickvol.backtest.report import diagnostics, page
from tickvol.backtest.report.axes import Timeline, time_text
from tickvol.backtest.report.chart import HALF
from tickvol.backtest.walk import Backtest
from tickvol.engine.config import MODEL_SIGMAS, level_label

MOST_CHARTED = 12  # symbols; the rest are in the summary alone


def _summary(backtests: list[Backtest]) -> str:
    rows = [
        [
            contest.symbol,
            tables.target_name(contest.target),
            f"{len(contest.outcome):,}",
            *cells[1:],
        ]
        for backtest in backtests
        for contest in backtest.contests
        for cells in tables.table(contest)
        if cells[:2] == [OURS, tables.percent(contest.main_level)]
    ]
    first = next(contest for backtest in backtests for contest in backtest.contests)
    headings = ["Symbol", "Target", "Outcomes", *tables.table(first)[0][1:]]
    return page.table("The published forecast", [headings, *rows])


def _overview(backtest: Backtest) -> str:
    history, contest = backtest.history, backtest.contests[min(1, len(backtest.contests) - 1)]
    fields, level = history.forecasts, contest.main_level
    ts_ns, price = history.ts_ns[history.made_at], history.price[history.made_at]
    lo, hi = (fields[f"{contest.target}_{side}_{level_label(level)}"] for side in ("lo", "hi"))
    band = f"{tables.percent(level)} interval, {tables.target_name(contest.target)}"
    time = Timeline(ts_ns, labels=4, columns=240)
    sigmas = {name: history.per_return * fields[name] for name in ("next_sigma", *MODEL_SIGMAS)}
    factor, unit = (1, history.unit) if history.absolute else (100, "percent")
    annual = {"vol_annual": factor * fields["vol_annual"]}
    return "".join(
        (
            page.heading(history.symbol),
            page.paragraph(
                f"{len(history.price):,} trades and {len(price):,} forecasts, from "
                f"{time_text(history.ts_ns[0])} to {time_text(history.ts_ns[-1])} UTC."
            ),
            page.row(diagnostics.path_with_band("Price", ts_ns, price, lo, hi, band)),
            page.row(
                diagnostics.paths("Sigma of the next price", history.unit, time, sigmas, HALF),
                diagnostics.paths("Annualised volatility", unit, time, annual, HALF),
            ),
        )
    )


def symbols_page(backtests: list[Backtest], notes: list[str]) -> str:
    """At least one symbol must have been scored."""
    scored = [backtest for backtest in backtests if backtest.contests]
    charted = sorted(scored, key=lambda backtest: -len(backtest.history.made_at))[:MOST_CHARTED]
    if len(scored) > len(charted):
        notes = [*notes, f"Only the {len(charted)} symbols with the most forecasts have charts."]
    parts = [
        page.paragraph(
            "Walk-forward, on the live engine. Baselines are fitted on the first half of each "
            "symbol's outcomes, and all forecasters are scored on the second half."
        ),
        _summary(scored),
        *map(page.paragraph, (tables.LEGEND, *notes)),
    ]
    for backtest in charted:
        parts += [_overview(backtest), *map(diagnostics.section, backtest.contests)]
    return page.page("tickvol backtest", parts)
