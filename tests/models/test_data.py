import numpy as np
import pytest

from tickvol.errors import InputError
from tickvol.models.data import Series, Ticks


def test_an_event_is_a_change_of_price():
    ticks = Ticks([0, 1, 3, 3, 4, 9], [10, 10, 11, 10, 10, 10])
    assert ticks.changes.rows.tolist() == [2, 3]
    assert ticks.changes.gaps.tolist() == [3, 0]
    assert ticks.changes.returns == pytest.approx([np.log(1.1), -np.log(1.1)])
    assert ticks.idle == 6


def test_datetimes_become_seconds():
    times = np.array(["2024-01-01T00:00:00", "2024-01-01T00:00:01.5"], "datetime64[ms]")
    assert Ticks(times, [1, 2]).changes.gaps.tolist() == [1.5]


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: Ticks([0, 2, 1], [1, 1, 1]), "backwards.*row 2"),
        (lambda: Ticks([0, 1], [1, 0]), "positive.*row 1"),
        (lambda: Ticks([0, 1], [1, np.nan]), "finite.*row 1"),
        (lambda: Ticks([0, 1], [1, 2], size=[1]), "size has shape"),
        (lambda: Ticks([1_700_000_000 * 10**9], [1]), "divide nanoseconds"),
        (lambda: Series([0, np.nan], [1, 2]), "times must be finite"),
        (lambda: Series([0, 1], [1, np.inf]), "values must be finite"),
        (lambda: Ticks.from_returns(np.ones(2), np.full(2, 500.0)), "overflows"),
    ],
)
def test_unusable_data_is_refused_with_its_row(make, complaint):
    with pytest.raises(InputError, match=complaint):
        make()
