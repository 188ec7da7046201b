"""Responses within a regime, pulses in regressors, sums, and signs at chosen horizons."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import bstvar
from bstvar import BstvarWarning, InputError, Signs
from bstvar.structural.identification import identify
from tests.helpers import QUIET, noise

AR = np.array([[[0.5, 0.2], [-0.4, 0.6]], [[0.2, -0.1], [0.3, 0.7]]])
IMPACT = np.array([[[2.0, 0.0], [0.5, 1.0]], [[1.0, 0.0], [-0.6, 0.8]]])
POWERS = np.stack([np.linalg.matrix_power(AR, h) for h in range(5)], axis=1)
COEF = np.array([[0.7, 0.3], [-1.2, 0.5]])
DATA = pd.DataFrame(noise(120, 2, 0) * [1, 3], columns=["a", "b"])
OIL, OTHER = (pd.Series(5 * noise(120, 1, seed)[:, 0]) for seed in (1, 2))
RUN = {"repetitions": 2, "history_count": 3, **QUIET}


def fixed(regimes=1, exog=None, weights=None, **more):
    if regimes > 1 and weights is None:
        weights = bstvar.Exogenous(pd.DataFrame(np.tile(np.eye(2), (60, 1))))
    model = bstvar.STVAR(DATA, 1, regimes, weights=weights, exog=exog)
    more |= {} if exog is None else {"exog_coef": COEF}
    covariance = (IMPACT @ IMPACT.mT)[:regimes]
    return model.fix(
        intercept=np.zeros((regimes, 2)), ar=AR[:regimes], covariance=covariance, **more
    )


def test_linear_responses_are_summed_then_scaled_and_compared():
    result = fixed(2).linear_irf("a", 4, scale={"a": 0.25}, cumulative="b")
    expected = (POWERS @ IMPACT[:, None])[..., 0] * 0.25 / IMPACT[:, :1, :1]
    expected[..., 1] = expected[..., 1].cumsum(axis=1)
    assert_allclose(result.estimate.sel(shock="a"), expected)
    assert_allclose(result.compare().estimate.sel(shock="a"), expected[0] - expected[1], atol=1e-12)
    with pytest.raises(InputError, match="Cannot scale by 'a'"):
        fixed(2).linear_irf("b", scale={"a": 1.0})
    with pytest.raises(InputError, match="needs two regimes"):
        fixed().linear_irf().compare()


def test_cumulative_shares_are_those_of_the_summed_responses():
    responses = POWERS[0] @ IMPACT[0]
    responses[:, 1] = responses[:, 1].cumsum(axis=0)
    squares = (responses**2).cumsum(axis=0)
    found = fixed().gfevd(4, cumulative="b", **RUN).estimate.sel(response=["a", "b"])
    shares = squares / squares.sum(axis=2, keepdims=True)
    assert_allclose(found.transpose("horizon", "response", "shock"), shares, atol=1e-12)


@pytest.mark.parametrize("lagged", [False, True])
def test_a_pulse_in_a_regressor_gives_its_dynamic_multipliers_through_its_lags_too(lagged):
    fit = fixed(exog={"oil": OIL, "second": OIL.shift(1) if lagged else OTHER})
    expected = POWERS[0] @ COEF[:, 0]
    expected[1:] += lagged * POWERS[0, :-1] @ COEF[:, 1]
    for result in (
        fit.linear_irf(["oil", "b"], 4, size=2),
        fit.girf(["oil", "b"], 4, size=2, **RUN),
    ):
        found = result.estimate.sel(response=["a", "b"]).squeeze()
        assert_allclose(found, [2 * expected, 2 * POWERS[0] @ IMPACT[0, :, 1]], atol=1e-12)
    figure = bstvar.local_projections(DATA, OIL.rename("oil"), 4, 1).plot(girf=result)
    assert_allclose(figure.axes[1].lines[-1].get_ydata(), expected[:, 1])
    plt.close(figure)
    with pytest.raises(InputError, match="is a regressor"):
        fit.girf("oil", size="data")
    with pytest.raises(InputError, match="Unknown shock 3"):
        fit.linear_irf(3)


def test_dummies_of_neighbouring_dates_are_not_lags_of_each_other():
    fit = fixed(exog={f"at {t}": pd.Series(DATA.index == t) for t in (50, 51)})
    assert_allclose(fit.linear_irf("at 50", 4).estimate.squeeze(), POWERS[0] @ COEF[:, 0])


def test_a_pulse_moves_the_weights_as_a_plain_simulation_does():
    exog, shape = {"oil": OIL, "other": OTHER}, {"slope": 2.0, "location": 0.0}
    fit = fixed(2, exog, bstvar.Logistic("b"), **shape)
    girf = fit.girf("oil", 1, dates=[60], repetitions=20_000, **QUIET)

    def weights(rows):
        return special.expit(np.multiply.outer(2 * rows[..., 1], [-1, 1]))

    def mean(rows):
        return np.einsum("...m,mij,...j->...i", weights(rows), AR, rows)

    start = DATA.to_numpy()[59]
    factor = np.linalg.cholesky(np.tensordot(weights(start), IMPACT @ IMPACT.mT, axes=1))
    first = mean(start) + COEF @ [OIL[60], OTHER[60]] + noise(200_000, 2, 3) @ factor.T
    gaps = mean(first + COEF[:, 0]) - mean(first)
    at = {"shock": "oil", "horizon": 1, "response": ["a", "b"]}
    error = np.hypot(girf.mcse.sel(at), gaps.std(axis=0) / len(gaps) ** 0.5)
    assert (abs(girf.estimate.sel(at) - gaps.mean(axis=0)) < 4 * error).all()
    with pytest.warns(BstvarWarning, match="pulse does not move them"):
        fixed(2, exog, bstvar.Logistic(OIL.rename("price")), **shape).girf("oil", 0, **RUN)


@pytest.mark.parametrize(
    ("horizon", "rows"),
    [((2, 3), [[2, 3], [2, 3]]), ({"b": [1, 3]}, [[0], [1, 2, 3]]), ({"a": 1}, [[0, 1], [0]])],
)
def test_signs_hold_at_their_own_horizons_and_nowhere_else(horizon, rows):
    signs = Signs({"s": {"a": 1, "b": -1}}, json.loads(json.dumps(horizon)), rotations=20_000)
    found = fixed().linear_irf(horizon=4, identification=signs).draws.squeeze().values
    angles = np.linspace(0, 2 * np.pi, 20_000)
    circle = (POWERS[0] @ IMPACT[0] @ [np.cos(angles), np.sin(angles)]).transpose(2, 0, 1)

    def passes(paths):
        return (paths[:, rows[0], 0] > 0).all(axis=1) & (paths[:, rows[1], 1] < 0).all(axis=1)

    assert passes(found).all()
    levels = [0, 0.5, 1]
    expected = np.quantile(circle[passes(circle)], levels, axis=0)
    assert_allclose(np.quantile(found, levels, axis=0), expected, atol=0.08)


def test_several_shocks_with_only_delayed_signs_are_identified_in_each_regime():
    fit, signs = fixed(2), Signs({"s": {"a": 1}, "t": {"b": 1}}, (1, 1), rotations=2_000)
    structure = identify(fit._draws, signs, 50)
    columns = (
        np.array([one.columns for one in structure.impacts]) * DATA.std(ddof=0).values[:, None]
    )
    assert (np.diagonal(AR @ columns, axis1=2, axis2=3) > 0).all()
    assert (columns[..., 0, 0] < 0).any()


@pytest.mark.parametrize(
    ("horizon", "words"),
    [((4, 2), "last horizon"), ((1, 2, 3), "a pair"), ({"b": 2}, "no sign"), ({"c": 1}, "Unknown")],
)
def test_horizons_that_mean_nothing_are_refused(horizon, words):
    with pytest.raises(InputError, match=words):
        fixed().linear_irf(identification=Signs({"s": {"a": 1}}, horizon))
