"""A contest's scores as cells of text, for the terminal and for the page."""

from tickvol.backtest.contest import Contest, Score

LEGEND = (
    "Score is the mean interval score, and Relative is that over the best baseline's: lower is "
    "better, as for QLIKE. Kupiec, Indep. and Christoffersen are p-values: a small one rejects the "
    "coverage, the independence of misses, or both. DM is the Diebold-Mariano statistic of the "
    "interval score: below -1.96 beats that baseline at the 5% level."
)


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def target_name(target: str) -> str:
    return "next price" if target == "next" else f"{target.removeprefix('h')} s ahead"


def shortened(notes: list[str], most: int = 20) -> list[str]:
    rest = len(notes) - most
    return [*notes[:most], f"{rest:,} more targets were not scored."] if rest > 1 else notes


def caption(contest: Contest) -> str:
    return f"{target_name(contest.target)}: {len(contest.outcome):,} outcomes, in {contest.unit}"


def _cells(score: Score) -> dict[str, str]:
    def p_value(p: float) -> str:
        return f"{p:.3f}" if p >= 0.001 else "<0.001"

    def statistic(z: float | None) -> str:
        return "" if z is None else f"{z:+.2f}"

    return {
        "Forecaster": score.forecaster,
        "Level": percent(score.level),
        "Coverage": f"{score.coverage:.2%}",
        "Score": f"{score.interval_score:#.4g}",
        "Relative": f"{score.relative_score:.3f}",
        "QLIKE": f"{score.qlike:.3f}" if abs(score.qlike) < 1e4 else f"{score.qlike:.2e}",
        "Kupiec": p_value(score.kupiec_p),
        "Indep.": p_value(score.independence_p),
        "Christoffersen": p_value(score.christoffersen_p),
        "DM EWMA": statistic(score.dm_ewma),
        "DM GARCH": statistic(score.dm_garch),
    }


def table(contest: Contest) -> list[list[str]]:
    """The headings, then a row for each level and forecaster."""
    rows = [_cells(score) for score in contest.scores]
    used = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    return [used, *([row[heading] for heading in used] for row in rows)]


def lines(contest: Contest) -> list[str]:
    rows = table(contest)
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    aligned = ([name.ljust(first), *map(str.rjust, cells, widths)] for name, *cells in rows)
    return [f"{contest.symbol}, {caption(contest)}", *("  ".join(r).rstrip() for r in aligned), ""]
