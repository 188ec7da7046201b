"""The likelihood as an observed variable in the user's own PyMC model."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

import bstvar
from bstvar.support import compat
from tests.helpers import PEER_CASES, QUIET, TRUTH, UNCOMPILED, noise, peer_fit, simulated


def log_densities(model, params):
    with pm.Model(coords=model.coords) as built:
        model.observe("y", **{k: pm.Data(k, np.asarray(v)) for k, v in params.items()})
    return built.compile_logp(sum=False, **UNCOMPILED)({})[0]


def other_fits(us):
    base = dict(peer_fit("logistic").params)
    regimes = {name: base[name] for name in TRUTH}
    yield bstvar.MSVAR(us, 2, 2).fix(**regimes, transition=[[0.9, 0.1], [0.3, 0.7]])
    weights, crisis = bstvar.Logistic(bstvar.MovingAverage("CPI", 4)), 1.0 * (us["GDP"] < 0)
    settings = {"weights": weights, "exog": crisis, "exclude": "1980", "volatility": bstvar.GARCH()}
    more = {"exog_coef": [-1, 0, 0], "arch": [0.1] * 3, "garch": [0.8] * 3}
    yield bstvar.STVAR(us, 2, **settings).fix(**base, **more)
    impact = np.linalg.cholesky(base.pop("covariance").values)
    model = bstvar.STVAR(us, 2, weights=weights, errors="independent_skewed_t")
    yield model.fix(**base, impact=impact, df=[4, 5, 6], skew=[0.1, 0, -0.3])
    model = bstvar.STVAR(us, 2, weights=weights, restrictions=bstvar.Restrictions(common="impact"))
    yield model.fix(**base, impact=impact[0], variance_ratio=[[1, 1, 1], [2, 3, 0.5]])


@pytest.mark.parametrize("name", PEER_CASES)
def test_it_gives_the_peers_likelihood(name):
    fit = peer_fit(name)
    total = log_densities(fit.model, fit.params).sum()
    assert total == pytest.approx(PEER_CASES[name]["expected"]["loglik"], abs=1e-7)


def test_it_gives_the_likelihood_of_every_other_model(us):
    for fit in other_fits(us):
        assert log_densities(fit.model, fit.params).sum() == pytest.approx(fit.loglik, abs=1e-8)


@pytest.mark.slow
def test_the_gradient_of_a_markov_chain_is_that_of_finite_differences():
    model, direction = bstvar.MSVAR(noise(80, 2)), np.array([[1.0, -1.0], [0.5, -0.5]])

    def params(x):
        moved = {name: (1 + x) * np.array(value) for name, value in TRUTH.items()}
        return moved | {"transition": np.array([[0.8, 0.2], [0.3, 0.7]]) + x * direction}

    with pm.Model(coords=model.coords) as built:
        model.observe("y", **params(pm.Flat("x")))
    higher, lower = (model.fix(**params(x)).loglik for x in (1e-6, -1e-6))
    slope = built.compile_dlogp(**UNCOMPILED)({"x": 0.0})
    assert slope == pytest.approx((higher - lower) / 2e-6, rel=1e-6)
    assert built.compile_logp(**UNCOMPILED)({"x": 0.3}) == -np.inf  # a negative probability


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("ar", lambda x: 3 * x),
        ("ar", lambda x: 1e200 * x),
        ("covariance", np.ones_like),
        ("covariance", lambda x: x * [[[1]], [[-1e-3]]]),
        ("slope", lambda x: -x),
    ],
)
def test_values_out_of_bounds_give_minus_infinity(name, change):
    fit = peer_fit("logistic")
    params = fit.initial_values() | {name: change(fit.params[name].values)}
    assert (log_densities(fit.model, {k: params[k] for k in fit.params}) == -np.inf).all()


@pytest.mark.quick
def test_a_random_variable_goes_by_its_dimensions_and_a_wrong_shape_is_named(point):
    model, params = point.model, point.params
    order = {"equation": ["RATE", "GDP", "CPI"]}
    with pm.Model(coords=model.coords | order) as built:
        turned = params["intercept"].sel(order).T.values
        intercept = pm.Data("intercept", turned, dims=("equation", "regime"))
        model.observe("y", **dict(params) | {"intercept": intercept})
        with pytest.raises(bstvar.InputError, match=r"ar must have shape \(2, 3, 3, 3\)"):
            model.observe("z", **dict(params) | {"ar": pm.Normal("ar", dims="variable")})
        with pytest.raises(bstvar.InputError, match="also needs alpha"):
            model.observe("z", **params.drop_vars("alpha"))
    assert built.compile_logp([built["y"]], **UNCOMPILED)({"ar": np.zeros(3)}) == pytest.approx(
        point.loglik
    )
    with pytest.raises(bstvar.InputError, match=r"with pm\.Model"):
        model.observe("y", **params)


@pytest.mark.slow
@pytensor.config.change_flags(**UNCOMPILED)  # the manual's example runs the compiled graph
def test_pymc_samples_and_predicts_two_models_and_each_becomes_a_fit():
    truth, other = simulated("gstvar", 300), bstvar.GSTVAR(noise(90, 1), 1, 1)
    model, start = truth.model, truth.initial_values()
    with pm.Model(coords=model.coords):
        intercept = pm.Normal("intercept", 0, 3, dims=("regime", "equation"))
        alpha = pm.Dirichlet("alpha", np.ones(2), dims="regime")
        model.observe("y", **dict(truth.params) | {"intercept": intercept, "alpha": alpha})
        mean = pm.Flat("mean")
        other.observe("z", intercept=mean, ar=0.0, covariance=pt.ones(()))
        initial = {name: start[name] for name in ("intercept", "alpha")}
        mode = pm.find_MAP(initial, progressbar=False)
        options = {"init": "adapt_diag", "nuts_sampler": "pymc", "chains": 1, "cores": 1}
        idata = pm.sample(150, tune=100, initvals=initial, **options, **QUIET)
        pm.compute_log_likelihood(idata, progressbar=False)
        replicates = compat.groups(pm.sample_posterior_predictive(idata, **QUIET))
    assert mode["mean"] == pytest.approx(other.data[1:].mean().item(), abs=1e-3)
    assert "y_ar[1, 1, 0, 1]" in compat.arviz().summary(idata, var_names="y_ar", kind="stats").index
    with pytest.warns(bstvar.BstvarWarning, match="Do not rely"):
        fit, second = model.from_idata(idata), other.from_idata(idata)
    theirs = compat.groups(idata)["log_likelihood"]
    assert_allclose(theirs["y"].transpose(..., "time"), fit.idata["log_likelihood"]["y"])
    assert second.params["intercept"].std() == pytest.approx(89**-0.5, rel=0.25)
    expected = model.data[1:] - fit.residuals().mean(["chain", "draw"]).values
    drawn = replicates["posterior_predictive"]["y"]
    assert drawn.dims == ("chain", "draw", "time", "variable")
    assert_allclose(drawn.mean(["chain", "draw"]), expected, atol=0.4)
