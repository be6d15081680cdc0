"""The first replications of the ECOGARCH and COGARCH studies."""

import pytest

from studies import czado_haug, haug_moments


def means_that_differ(table):
    return [(row, column) for row, column in table.disagreements(4) if "mean" in row]


@pytest.mark.parametrize(("number", "law"), czado_haug.ESTIMATES)
def test_the_linearised_fit_has_the_printed_means_and_the_exact_one_less_bias(number, law):
    linear, exact = czado_haug.estimation(number, law, share=0.02)
    assert not means_that_differ(linear)
    for (row, column), figure in exact.cells.items():
        if column == "mean":
            assert abs(figure.ours + 3) < abs(linear.cells[f"{row}: mean", "μ = −3"].ours + 3)


def test_the_predictions_have_the_printed_errors():
    assert not czado_haug.prediction(share=0.1).disagreements(4)


def test_the_moment_estimator_has_the_printed_means():
    [table] = haug_moments.tables(share=0.008)
    assert not means_that_differ(table)
