from collections import Counter

import pytest

from tests import fuzz


@pytest.mark.parametrize(
    ("target", "seeds", "expected"),
    [
        (fuzz.native_json, 20, "forecast unchanged skip malformed too_deep bad_symbol bad_price"),
        (fuzz.mapped_json, 12, "forecast skip malformed missing_field bad_time"),
        (fuzz.avro, 4, "forecast malformed"),
        (fuzz.state, 4, "refused loaded"),
        (fuzz.resealed_state, 4, "refused loaded"),
    ],
)
def test_arbitrary_bytes_are_all_accounted_for(target, seeds, expected):
    outcomes = sum(map(target, range(seeds)), Counter())
    assert set(expected.split()) <= outcomes.keys()
