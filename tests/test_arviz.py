"""ArviZ's tables and plots show each number under its own name, and its workflow runs."""

import pickle
import subprocess
import sys
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bstvar
from bstvar.inference.prior import log_prior, sample_prior
from bstvar.inference.target import Target
from bstvar.model.draws import Draws
from bstvar.model.latent import without_paths
from bstvar.output import archive
from bstvar.support import compat
from bstvar.support.parallel import Workers
from tests.helpers import QUIET, noise, short_run
from tests.properties.table import over_the_table, posterior_at

SAVED = Path(__file__).parent / "saved"
az = compat.arviz()


@pytest.fixture(scope="module")
def linear(us):
    return bstvar.GSTVAR(us, 2, 1).sample(chains=2, **QUIET)


@pytest.fixture
def plain_xarray(monkeypatch):
    """Call it to go on as in a process that has not imported bstvar."""
    original = xr.Dataset.to_stacked_array
    return lambda: monkeypatch.setattr(xr.Dataset, "to_stacked_array", original)


def means_by_name(posterior):
    found = {}
    for name, values in posterior.mean(["chain", "draw"]).items():
        for at in np.ndindex(values.shape):
            cell = ", ".join(
                str(values[dim].values[i]) for dim, i in zip(values.dims, at, strict=True)
            )
            found[f"{name}[{cell}]" if at else name] = values.values[at]
    return found


def wrong_rows(idata, posterior, names=None):
    expected = means_by_name(posterior[names or list(posterior)])
    table = az.summary(idata, var_names=names, kind="stats", round_to="none")["mean"]
    assert sorted(table.index) == sorted(expected)
    return [name for name, mean in expected.items() if not np.isclose(table[name], mean, 1e-9, 0)]


@over_the_table((True, False))
def test_every_row_of_the_summary_is_its_own_parameter(case, tmp_path, plain_xarray):
    draws = sample_prior(case.model(), 6, 1, Workers(1, False))
    fit, params = posterior_at(draws), without_paths(draws).dataset()
    orders = [None, list(params)[::-1], ["intercept", "ar"], ["covariance", "ar"]]
    fit.save(tmp_path / "fit.nc")
    loaded = bstvar.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(compat.groups(loaded.idata)["posterior"], params)
    for names in orders:
        assert not wrong_rows(fit.idata, params, names)
    plain_xarray()
    in_file = az.from_netcdf(tmp_path / "fit.nc")
    for names in orders:
        assert not wrong_rows(in_file, params, names)


def test_that_check_sees_the_fault_of_xarrays_own_order(linear, plain_xarray):
    plain_xarray()
    params = linear.params.rename(variable="other")
    wrong = wrong_rows(compat.inference_data({"posterior": params}), params)
    assert len(wrong) == (0 if compat._is_old() else 12)


SIZES = {"regime": 2, "equation": 3, "variable": 2, "own": 1}
DIMS = st.lists(st.sampled_from(list(SIZES)), unique=True)


@given(st.lists(DIMS, min_size=2, max_size=3))
def test_a_users_variables_may_have_our_dimensions_in_any_order(all_dims):
    rng, sizes = np.random.default_rng(0), SIZES | {"chain": 2, "draw": 4}
    shapes = {f"x{n}": ["chain", "draw", *dims] for n, dims in enumerate(all_dims)}
    draws = xr.Dataset(
        {name: (dims, rng.random([sizes[d] for d in dims])) for name, dims in shapes.items()}
    )
    draws = draws.assign_coords({dim: np.arange(size) for dim, size in draws.sizes.items()})
    assert not wrong_rows(compat.inference_data({"posterior": draws}), draws)
    for_file = archive._for_arviz(draws)
    xr.testing.assert_identical(archive._from_file(for_file), draws)
    for names in map(list, permutations(draws)):
        stacked = for_file[names].to_stacked_array("cell", ["chain", "draw"])
        assert np.array_equal(
            stacked[0, 0], np.hstack([draws[n][0, 0].values.ravel() for n in names])
        )


@pytest.mark.parametrize("name", ["v1_posterior_pymc6", "v2_drift", "v4_posterior"])
def test_a_fit_of_any_release_is_labelled_rightly(name):
    fit = bstvar.load(SAVED / f"{name}.nc")
    groups = compat.groups(fit.idata)
    assert not wrong_rows(fit.idata, groups["posterior"])
    for group in ("log_likelihood", "log_prior"):
        assert groups[group].sizes["draw"] == groups["posterior"].sizes["draw"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "opening",
    ["az.from_netcdf('fit.nc')", "__import__('pickle').load(open('fit.pickle', 'rb')).idata"],
)
def test_a_file_and_a_pickle_are_labelled_rightly_in_a_new_process(linear, tmp_path, opening):
    linear.save(tmp_path / "fit.nc")
    (tmp_path / "fit.pickle").write_bytes(pickle.dumps(linear))
    script = (
        f"import arviz as az; print(az.summary({opening}, round_to=6).loc"
        "['ar[1, 1, RATE, RATE]', 'mean'])"
    )
    shown = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    expected = linear.params["ar"].sel(lag=1, equation="RATE", variable="RATE").mean()
    assert float(shown) == pytest.approx(float(expected), abs=1e-5)


def test_a_trace_and_a_forest_plot_draw_the_coefficient_that_they_name(linear):
    names, at = ["intercept", "ar"], {"regime": 1, "lag": 1, "equation": "RATE", "variable": "RATE"}
    values = linear.params["ar"].sel(at)
    if compat._is_old():
        axes = az.plot_trace(linear.idata, var_names=names, compact=False)
        trace = next(ax for ax in axes[:, 1] if ax.get_title() == "ar\n1, 1, RATE, RATE")
        forest = az.plot_forest(linear.idata, var_names=names, combined=True)[0]
        place = next(
            label.get_position()[1]
            for label in forest.get_yticklabels()
            if label.get_text() == "[1, RATE, RATE]"  # a lone regime is left out
        )
        point = min(forest.lines, key=lambda line: abs(line.get_ydata()[0] - place)).get_xdata()[0]
    else:
        trace = az.plot_trace(linear.idata, var_names=names).get_viz("plot", "ar", at)
        assert trace.get_title() == "ar\n1, 1, RATE, RATE"
        plot = az.plot_forest(linear.idata, var_names=names, combined=True, point_estimate="median")
        point, place = plot.get_viz("point_estimate", "ar", at).get_offsets()[0]
        label = plot.get_viz("variable_label", "ar", at)
        assert (label.get_text(), label.get_position()[1]) == ("RATE", pytest.approx(place))
    assert np.array_equal(trace.lines[0].get_ydata(), values[0])
    assert point == pytest.approx(float(values.median()))


@pytest.mark.parametrize(
    "settings",
    [
        {"regimes": 1, "prior": bstvar.TunedMinnesota()},
        {"errors": "student", "prior": bstvar.Minnesota(pooling=True)},
        {"weights": bstvar.Logistic("CPI"), "prior": bstvar.TunedMinnesota()},
    ],
    ids=["linear", "gstvar", "logistic"],
)
def test_log_prior_and_log_likelihood_add_up_to_the_samplers_density(us, settings):
    fit = short_run(bstvar.STVAR(us[["GDP", "CPI"]], 1, **settings))
    groups, target = compat.groups(fit.idata), Target.posterior(fit.model)
    thetas = [target.coordinates.theta(fit._draws.values(i)) for i in range(len(fit._draws))]
    total = groups["log_prior"]["prior"] + groups["log_likelihood"]["y"].sum("time")
    assert_allclose(total.values.ravel(), [target.density(x)[0] for x in thetas], atol=1e-6)


@over_the_table((True, True))
def test_every_model_has_a_log_prior(case):
    found = log_prior(sample_prior(case.model(), 4, 1, Workers(1, False)))
    assert np.isfinite(found).all()
    assert len(set(found)) == 4


def test_the_log_prior_of_a_coefficient_is_its_normal_density():
    prior = bstvar.Minnesota(tightness=0.2, own_lag=0.0)
    model = bstvar.STVAR(noise(50, 1), 1, 1, prior=prior, allow_unstable=True)
    mean, ars = model.observations.center, np.array([0.0, 0.1, -0.3])
    values = [
        {"intercept": [mean * (1 - a)], "ar": np.full((1, 1, 1, 1), a), "covariance": [[[1.0]]]}
        for a in ars
    ]
    found = log_prior(Draws.of(model, values, (1, 3)))
    assert_allclose(found - found[0], -0.5 * (ars / 0.2) ** 2, atol=1e-10)


def test_a_tight_prior_shows_in_arvizs_sensitivity():
    def sensitivity(tightness):
        prior = bstvar.Minnesota(tightness=tightness, own_lag=0.5)
        model = bstvar.STVAR(noise(200, 1), 1, 1, prior=prior, allow_unstable=True)
        idata = model.sample(chains=2, **QUIET).idata
        if compat._is_old():
            return float(az.psens(idata, component="prior", var_names=["ar"]).max())
        return az.psense_summary(idata, var_names=["ar"])["prior"].astype(float).max()

    assert sensitivity(0.05) > 0.05 > sensitivity(5.0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape parameter", "ignore::bstvar.BstvarWarning")
def test_arviz_finds_our_pareto_k_with_latent_states(us):
    model = bstvar.GSTVAR(us[["GDP", "CPI"]][-60:], 1, 1, volatility=bstvar.StochasticVolatility())
    fit = model.sample(draws=400, chains=2, retries=0, **QUIET)
    ours = bstvar.compare({"a": fit, "b": fit}, refits=0, **QUIET).pointwise["a"]["pareto_k"]
    assert_allclose(ours, az.loo(fit.idata, pointwise=True).pareto_k, atol=1e-8)


@pytest.mark.filterwarnings("ignore::bstvar.BstvarWarning")
def test_a_divergence_is_marked_on_its_own_draw_and_still_counts(us):
    model = bstvar.STVAR(us, 1, weights=bstvar.Logistic("CPI"))
    fit = model.sample(target_accept=0.7, retries=0, **QUIET)
    stats = compat.groups(fit.idata)["sample_stats"]
    marked, in_run = stats["diverging"].values, stats["diverging_before_resampling"].values
    # A transition that diverged has a rejected step.
    assert marked.any()
    assert (stats["acceptance_rate"] <= 1 - 1 / stats["n_steps"] + 1e-9).values[marked].all()
    assert fit.diagnose().table.loc["divergent share", "value"] == in_run.mean()


def test_the_comparison_says_which_way_its_difference_runs(us, linear):
    other = bstvar.GSTVAR(us, 1, 1).sample(chains=2, **QUIET)
    with pytest.warns(bstvar.BstvarWarning, match="Pareto k"):
        table = bstvar.compare([linear, other], refits=0)
    assert_allclose(table["elpd_diff"], table["elpd"].max() - table["elpd"])
    part = table[["elpd_diff"]].round(1)
    for text in (repr(part), part._repr_html_(), part.to_markdown(), part.to_latex()):
        assert "the best model's elpd less this model's" in text
    assert "best" not in repr(table[["elpd"]])
