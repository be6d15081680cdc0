import importlib

from benchmarks.__main__ import available
from benchmarks.harness import Row, compare


def test_every_benchmark_on_offer_loads_and_has_rows():
    assert {"service", "startup"} <= set(available())
    for name in available():
        assert callable(importlib.import_module(f"benchmarks.{name}").rows)


def test_the_two_take_turns_to_go_first():
    calls = []
    row = compare(
        "work", lambda: calls.append("a") or 1, lambda: calls.append("b") or 4, unit="s", runs=3
    )
    assert "".join(calls) == "abbaab"
    assert row.scores == [0.25] * 3


def test_a_target_bounds_the_median_ratio_of_paired_runs():
    figures = {"ours": [2e-8, 9e-8, 3e-8], "theirs": [4e-8, 3e-8, 4e-8], "peer": "peer"}
    assert Row("work", "ns", **figures, at_most=1).cells() == [
        *("work", "30 ns (20–90)", "peer", "40 ns (30–40)", "0.75× (0.5–3)", "≤ 1×", "met")
    ]
    assert not Row("work", "ns", **figures, at_most=0.7).met
    assert not Row("work", "ns", **figures, at_least=0.8).met


def test_without_a_peer_the_target_is_in_the_unit_shown():
    assert Row("work", "ms", [0.2], at_most=300).met
    assert Row("work", "ms", [0.4], at_most=300).cells()[-2:] == ["≤ 300 ms", "**missed**"]
