import multiprocessing

import numpy as np
import pymc as pm
import pytensor
import pytest
from numpy.testing import assert_allclose
from pytensor.compile.mode import Mode

import bstvar
from bstvar.inference.prior import log_prior
from bstvar.support import compat
from tests.helpers import QUIET, UNCOMPILED, noise, short_run


@pytest.fixture(autouse=True)
def uncompiled():
    """The test of PyMC's sampler, and the manual's examples, run the compiled graph."""
    with pytensor.config.change_flags(**UNCOMPILED):
        yield


def test_pymc_finds_the_papers_optimum_from_nearby(paper):
    near = paper.model.fix(**paper.params.assign(ar=0.995 * paper.params["ar"]))
    assert near.loglik < paper.loglik - 10
    found = pm.find_MAP(model=paper.model.build_model(flat=True, start=near), progressbar=False)
    fit = paper.model.fix(**{name: found[name] for name in paper.params})
    assert fit.loglik == pytest.approx(-88.4215, abs=1e-3)


def climbed(model, built):
    found = pm.find_MAP(model=built, progressbar=False)
    return model.fix(**{name: found[name] for name in model.dims})


def test_pymc_climbs_from_afar_past_the_wall(us):
    model = bstvar.GSTVAR(us, 2, 2)
    mode = model.find_MAP(starts=32, **QUIET)
    far = model.fix(**mode.params.assign(ar=0.5 * mode.params["ar"]))
    built = model.build_model(start=far)
    assert built["loglik"].eval(
        {built["z"]: built.initial_point()["z"]}, mode="FAST_COMPILE"
    ) == pytest.approx(far.loglik)
    assert far.loglik < mode.loglik - 100
    assert climbed(model, built).loglik == pytest.approx(mode.loglik, abs=0.05)


@pytest.mark.slow
def test_a_start_that_leads_to_a_degenerate_solution_is_replaced(us):
    model = bstvar.GSTVAR(us, 2, 2)
    ml = model.fit_ml(**QUIET)
    far = model.fix(**ml.params.assign(ar=0.9 * ml.params["ar"]))
    with pytest.warns(bstvar.BstvarWarning, match="would not reach a sound maximum"):
        built = model.build_model(flat=True, start=far)
    assert climbed(model, built).loglik == pytest.approx(-493.68, abs=0.01)


def test_beyond_the_wall_there_is_no_mass_and_a_slope_back(us):
    model = bstvar.GSTVAR(us, 1, 1)
    built = model.build_model()
    inside = built.initial_point()
    logp, slope = built.compile_logp(mode="FAST_COMPILE"), built.compile_dlogp(mode="FAST_COMPILE")
    points = [{"z": 30 * z} for z in noise(10, len(inside["z"]))]
    outside = [point for point in points if logp(point) < -1e8]
    assert outside
    for point in outside:
        assert np.isfinite(logp(point))
        assert slope(point) @ point["z"] < 0


def test_the_model_starts_at_its_mode_and_takes_a_users_prior(us):
    model = bstvar.GSTVAR(us, 1, 2)
    built = model.build_model(start=model.find_MAP(starts=24, **QUIET))
    assert built.named_vars_to_dims["ar"] == ("regime", "lag", "equation", "variable")
    assert list(built.coords["equation"]) == list(us)
    start = built.initial_point()
    before = built.compile_logp(mode="FAST_COMPILE")(start)
    assert np.abs(built.compile_dlogp(mode="FAST_COMPILE")(start)).max() < 0.5
    with built:
        pm.Potential("own", -built["alpha"].sum())
    assert built.compile_logp(mode="FAST_COMPILE")(start) == pytest.approx(before - 1)


@pytest.mark.slow
def test_the_model_without_kernels_has_the_same_gradient(point):
    models = [point.model.build_model(start=point, kernels=kernels) for kernels in (True, False)]
    ours, plain = (m.compile_dlogp(mode=Mode("py", None))(m.initial_point()) for m in models)
    np.testing.assert_allclose(ours, plain, atol=1e-8)


@pytest.mark.slow
def test_pymcs_own_sampler_agrees_with_nutpie_and_spawns_no_process(posterior, monkeypatch):
    """A spawned process would run a script that has no main guard again."""
    monkeypatch.setattr(multiprocessing, "get_start_method", lambda allow_none=False: "spawn")
    monkeypatch.setattr(multiprocessing.process.BaseProcess, "start", pytest.fail)
    fit = short_run(posterior.model, draws=150, tune=150, starts=48, nuts_sampler="pymc", cores=2)
    ours, theirs = (f.params["covariance"].stack(n=("chain", "draw")) for f in (posterior, fit))
    assert (abs(ours.median("n") - theirs.median("n")) < 0.75 * ours.std("n")).all()


@pytest.mark.slow
def test_draws_from_pymc_become_a_fit_with_one_labelling(posterior, tmp_path):
    groups = compat.groups(posterior.idata)
    swapped = groups["posterior"].copy(deep=True)
    for values in swapped.values():
        values.values[3] = values.values[3, :, ::-1].copy()
    with pytest.warns(bstvar.BstvarWarning, match="swapped labels"):
        fit = posterior.model.from_idata(compat.inference_data(groups | {"posterior": swapped}))
    assert (fit.params["alpha"] == posterior.params["alpha"]).mean() > 0.99
    fit.save(tmp_path / "fit.nc")
    assert "your own PyMC model" in repr(bstvar.load(tmp_path / "fit.nc").summary())
    with pytest.raises(bstvar.InputError, match="cannot sample again"):
        fit.prior_sensitivity()


def test_pymc_draws_the_graph_and_warns_of_what_it_leaves_out(us):
    model = bstvar.GSTVAR(us[["GDP"]], 1, 1)
    with model.build_model():
        assert "intercept" in pm.model_to_mermaid(pm.modelcontext(None))
        with pytest.raises(NotImplementedError, match="flat"):
            pm.draw(pm.modelcontext(None)["z"], mode="FAST_COMPILE")
        idata = pm.sample(30, tune=30, chains=1, cores=1, nuts_sampler="pymc", **QUIET)
        for blind in (
            pm.compute_log_likelihood,
            pm.stats.compute_log_prior,
            pm.sample_posterior_predictive,
        ):
            with pytest.warns(UserWarning) as caught:
                blind(idata, progressbar=False)
            ours = next(one for one in caught if one.category is bstvar.BstvarWarning)
            assert "from_idata" in str(ours.message)
            assert ours.filename == __file__
    with pytest.warns(bstvar.BstvarWarning, match="Do not rely"):
        fit = model.from_idata(idata)
    groups = compat.groups(fit.sample_posterior_predictive(**QUIET))
    assert {"log_likelihood", "posterior_predictive"} <= set(groups)
    assert_allclose(groups["log_prior"]["prior"].values.ravel(), log_prior(fit._draws), atol=1e-8)
