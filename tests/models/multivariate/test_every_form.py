"""What holds for each multivariate model in each of its forms."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.support.panels import CARMA, COVARIANCE, ECOGARCH, MU, MUCOGARCH, PSD_OU, each
from tickvol.errors import ConfigError, InputError
from tickvol.models import Mucogarch, MultiCarma, MultiEcogarch, Panel, PsdOu, Ticks
from tickvol.models.parameters import dump_parameters, parse_model

EVERY = each(MUCOGARCH, ECOGARCH, PSD_OU, CARMA)
NAMES = {
    Mucogarch: "mucogarch",
    MultiEcogarch: "multi-ecogarch",
    PsdOu: "psd-ou",
    MultiCarma: "multi-carma",
}

GAPS = st.sampled_from([0.0, 1e-6, 0.3, 1.0, 40.0, 3 * 86400.0])
RETURNS = st.sampled_from([0.0, 1e-9, 1e-4, -1e-4, -3e-4, 0.02, -0.7])


@st.composite
def rough_panels(draw):
    """Equal times, weekends, unchanged prices and a split, for 0 to 12 events."""
    count = draw(st.integers(0, 12))
    gaps, returns = (
        draw(arrays(float, count, elements=GAPS)),
        arrays(float, count, elements=RETURNS),
    )
    return Panel({name: Ticks.from_returns(gaps, draw(returns)) for name in "XY"})


def assert_covariance(matrices):
    assert np.isfinite(matrices).all()
    assert np.array_equal(matrices, matrices.mT)
    roots = np.linalg.eigvalsh(matrices)
    assert np.all(roots[..., 0] >= -1e-12 * roots[..., -1])


@pytest.mark.parametrize("model", **EVERY)
@settings(max_examples=15)
@given(rough_panels(), st.sampled_from([None, 0.0, 1e-6, 60.0, 1e6]), st.sampled_from([0.0, 0.5]))
def test_every_covariance_is_symmetric_and_positive_semi_definite(model, panel, horizon, spacing):
    model = model.model_copy(update={"spacing": spacing})
    variance = model.filter(panel).variance
    if variance.ndim == 3:
        assert_covariance(variance)
    else:
        assert np.all(variance > 0)
    if horizon and isinstance(model, MultiEcogarch) and model.form == "full":
        horizon = None  # its simulated forecasts are averages of such matrices, and slow
    assert_covariance(model.forecast(panel, horizon).variance)


@pytest.mark.parametrize("model", **EVERY)
def test_a_fit_recovers_the_parameters(model):
    options = {"components": len(model.a)} if isinstance(model, PsdOu) else {}
    data = model.simulate(30_000 * options["components"] if options else 6000, seed=1)
    fit = type(model).fit(data, model.order, form=model.form, **options)
    assert fit.converged, fit.message
    assert (fit.model.form, fit.model.symbols, fit.model.spacing) == (model.form, ("S1", "S2"), 0)
    assert fit.model.estimates.keys() == model.estimates.keys()
    for name, error in fit.std_errors.items():
        assert fit.model.estimates[name] == pytest.approx(model.estimates[name], abs=4 * error), (
            name
        )
        assert error < 0.5 * np.abs(getattr(model, name.partition("[")[0])).max(), name


@pytest.mark.parametrize("model", **EVERY)
def test_parameters_survive_their_file(model):
    name = NAMES[type(model)]
    stored = json.loads(dump_parameters({"A,B": {name: model}}))["A,B"][name]
    assert parse_model(name, stored) == model


@pytest.mark.parametrize("kind", NAMES)
def test_symbols_are_found_by_name(kind):
    model = kind.example()
    a, b = (data := model.simulate(200, seed=1)).ticks.values()
    shuffled = Panel({"other": a, "B": b, "A": a})
    assert model.filter(shuffled).loglikelihood == model.filter(data).loglikelihood
    with pytest.raises(InputError, match="lack 'B'"):
        model.filter(Panel({"A": a}))
    with pytest.raises(InputError, match="horizon"):
        model.forecast(data, -1.0)


@pytest.mark.parametrize("kind", NAMES)
def test_fits_refuse_what_they_cannot_do(kind):
    ticks = kind.example().simulate(400, seed=1).ticks
    with pytest.raises(ConfigError, match="use form=diagonal"):
        kind.fit(Panel(dict.fromkeys("VWXYZ", ticks["A"])), form="full")
    with pytest.raises(InputError, match="leave"):
        kind.fit(Panel({**ticks, "flat": Ticks(ticks["A"].times, 0 * ticks["A"].prices + 5)}))
    with pytest.raises(InputError, match="leave out 'thin'"):
        kind.fit(Panel({**ticks, "thin": Ticks([1.0, 2.0], [5.0, 6.0])}))
    with pytest.raises(InputError, match="empty"):
        kind.fit(Panel({}))
    with pytest.raises(InputError, match="spacing"):
        kind.fit(Panel(ticks), spacing=-1.0)


@pytest.mark.parametrize(
    ("model", "change", "complaint"),
    [
        (MUCOGARCH["scalar"], {"a": 0.41}, "no stationary mean"),
        (MUCOGARCH["full"], {"a": [[0.3, 0.5], [0.5, 0.2]]}, "no stationary mean"),
        (MUCOGARCH["scalar"], {"a": (0.1, 0.1, 0.1)}, "each of 2 symbols"),
        (MUCOGARCH["scalar"], {"a": [[0.1, 0.1], [0.1]]}, "square"),
        (MUCOGARCH["scalar"], {"c": [[1, 2], [2, 1]]}, "positive definite"),
        (MUCOGARCH["scalar"], {"c": [[1, 0.1], [0.2, 1]]}, "symmetric"),
        (MUCOGARCH["scalar"], {"symbols": ("A", "A")}, "different names"),
        (MUCOGARCH["scalar"], {"a": np.eye(7) / 9, "c": np.eye(7)}, "use the diagonal form"),
        (ECOGARCH["diagonal"], {"a1": (0.1, 0.0)}, "positive"),
        (ECOGARCH["scalar"], {"gamma": MU}, "symmetric matrices"),
        (PSD_OU["scalar"], {"weights": (0.5, 0.6)}, "sum to 1"),
        (PSD_OU["scalar"], {"rate": (1.0,)}, "each component"),
        (PSD_OU["diagonal"], {"a": [(-1.0, -0.001)]}, "more alike"),
        (CARMA["scalar"], {"a": (0.5, -0.1)}, "negative real part"),
        (CARMA["full"], {"a": [[[0.1, 0.3], [0.3, 0.1]]]}, "negative real part"),
        (CARMA["scalar"], {"b": (0.1, 0.1)}, "p > q"),
        (CARMA["scalar"], {"b": [COVARIANCE]}, "same form"),
        (CARMA["scalar"], {"noise": (0.1,)}, "2 numbers"),
    ],
)
def test_impossible_parameters_are_refused(model, change, complaint):
    with pytest.raises(ValueError, match=complaint):
        type(model)(**(dict(model) | change))


def test_fifty_symbols_are_fitted_in_small_groups():
    c = 1e-9 * (np.eye(50) + 1)
    model = Mucogarch(a=0.25, b=-0.08, c=c, rate=2.0)
    fit = Mucogarch.fit(model.simulate(1500, seed=1))
    assert (fit.model.a, fit.model.b) == pytest.approx((model.a, model.b), rel=0.15)
    assert_covariance(fit.filtered.variance[::100])
    assert len(fit.std_errors) == 3 + 50 * 51 / 2


def test_more_matrices_than_memory_are_refused_before_the_search():
    ticks = Ticks.from_returns(np.ones(1500), np.random.default_rng(1).normal(0, 1e-4, 1500))
    with pytest.raises(InputError, match="over 1 GB"):
        Mucogarch.fit(Panel({f"S{i}": ticks for i in range(300)}), spacing=0)
