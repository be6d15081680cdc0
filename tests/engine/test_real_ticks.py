"""The accuracy targets, on every file of real ticks, by the data's own scorer."""

import numpy as np
import pandas as pd
import pytest

from tests import accuracy
from tests.support.data import read_ticks
from tests.support.markets import forecast
from tickvol.engine.config import MODEL_SIGMAS

pytestmark = pytest.mark.realdata


def test_the_forecasts_beat_the_best_baseline_and_keep_their_level(real_data):
    files = [read_ticks(path) for path in sorted(real_data.glob("ticks/*.csv.gz"))]
    runs = [(trades, forecast(trades)) for trades in files]
    for _, records in runs:
        frame = pd.DataFrame(records)
        assert np.isfinite(frame.select_dtypes(float)).all(axis=None)
        moves = np.log(frame[list(MODEL_SIGMAS)]).groupby(frame["symbol"]).std()
        assert (moves > 0.02).all(axis=None)

    table = pd.concat(accuracy.scores(real_data, *run) for run in runs)
    figures = accuracy.summary(table)
    assert figures["next_score"] <= 0.90
    assert figures["worst next_score"] <= 1.03
    assert figures["h60_score"] <= 0.89
    assert figures["h60_qlike"] < -0.125
    assert table["next_cover_95"].min() >= 0.945
    assert table["next_cover_99"].min() >= 0.987
    assert table["h60_cover_95"].min() >= 0.93
    assert accuracy.pooled_coverage(runs).min(axis=None) >= 0.93
