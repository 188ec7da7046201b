import subprocess
import sys
from dataclasses import replace
from io import BytesIO
from itertools import combinations

import matplotlib as mpl
import matplotlib.pyplot as plt
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose

import bstvar
from tests.helpers import QUIET, noise

SMALL = {"repetitions": 4, "draws": 10, **QUIET}
RESULTS = {
    "girf": lambda f: f.girf(1, 4, regime=[1, 2], **SMALL),
    "impact": lambda f: f.girf(1, 0, **SMALL),
    "contrast": lambda f: f.girf(1, 4, regime=[1, 2], **SMALL).compare(),
    "gfevd": lambda f: f.gfevd(4, **SMALL),
    "linear": lambda f: f.linear_irf(1, 4),
    "forecast": lambda f: f.forecast(4, paths=100, draws=10, **QUIET),
    "simulation": lambda f: f.simulate(20, paths=4, **QUIET),
    "decomposition": lambda f: f.historical_decomposition(draws=10),
    "counterfactual": lambda f: f.counterfactual(switch_off=1, draws=10),
    "weights": lambda f: f.weight_path(10),
    "correlations": lambda f: f.residual_correlations(4, squared=True, draws=10),
    "quantiles": lambda f: f.residual_quantiles(10),
    "portmanteau": lambda f: f.portmanteau(draws=10),
    "stationarity": lambda f: f.stationarity(time_limit=0.2, draws=5),
}


@pytest.mark.parametrize("kind", ["point", "posterior"])
@pytest.mark.parametrize("name", RESULTS)
def test_every_result_has_a_table_and_a_figure(request, monkeypatch, kind, name):
    monkeypatch.setattr(plt, "show", pytest.fail)
    settings, result = dict(mpl.rcParams), RESULTS[name](request.getfixturevalue(kind))
    assert "estimate" in result.summary()
    assert ("lower" in result.summary()) == (
        kind == "posterior" or name in ("forecast", "simulation")
    )
    figure = result.plot()
    assert figure.get_suptitle()
    assert all(axes.has_data() for axes in figure.axes)
    assert dict(mpl.rcParams) == settings
    assert figure.get_figwidth() < 7

    own, axes = plt.subplots(len(figure.axes))
    assert result.plot(ax=axes) is own and not own.get_suptitle()
    assert [len(one.lines) for one in own.axes] == [len(one.lines) for one in figure.axes]


def test_the_shotgun_plot_has_a_line_for_each_history(point):
    figure = point.girf("GDP", 4, regime=[1, 2], **SMALL).plot(responses="GDP")
    counts = (point.transition_weights() > 0.75).sum("time").values.tolist()
    assert [len(axes.collections[0].get_segments()) for axes in figure.axes] == counts


def test_recessions_are_shaded_within_the_samples_limits(point):
    plain, shaded = (point.plot(recessions=r).axes[0] for r in (None, [("2008Q1", "2012Q2")]))
    assert (len(plain.patches), len(shaded.patches)) == (0, 1)
    assert plain.get_xlim() == shaded.get_xlim()


def test_names_are_drawn_as_text(point):
    names = [r"$\oops{$", "_first", "R&D_%"]
    data = point.model.data.set_axis(names, axis=1)
    fit = bstvar.GSTVAR(data, 3, 2).fix(**{k: v.values for k, v in point.params.items()})
    for figure in (fit.gfevd(2, **SMALL).plot(), fit.residual_correlations(2).plot()):
        figure.savefig(BytesIO())
        texts = " ".join(text.get_text() for text in figure.findobj(Text))
        assert all(texts.count(name) == 2 for name in names)


def test_no_option_of_a_figure_is_dropped_in_silence(point):
    for result in (point.portmanteau(), point.linear_irf("RATE", 2)):
        with pytest.warns(bstvar.BstvarWarning, match="recessions= has no effect"):
            result.plot(recessions=True)
        with pytest.raises(bstvar.InputError, match="leave out colour="):
            result.plot(colour="red")


def test_too_few_axes_are_told_how_many_to_make(point):
    with pytest.raises(bstvar.InputError, match=r"plt.subplots\(3, 2\)"):
        point.linear_irf("RATE", 2).plot(ax=plt.subplots()[1])


@pytest.mark.slow
def test_the_regimes_share_a_panel_beside_their_difference_and_its_joint_band(posterior):
    responses = posterior.linear_irf("RATE", 3, scale={"RATE": 1.0})
    left, right = responses.plot(difference=True, units={"RATE": "points"}).axes[-2:]
    at = {"shock": "RATE", "response": "RATE"}
    drawn = [line.get_ydata() for line in left.lines if line.get_linewidth() > 1]
    assert_allclose(drawn, responses.estimate.sel(at))
    band = responses.compare().interval(joint=True).sel(at)
    outline = right.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([outline.min(), outline.max()], [band.min(), band.max()], atol=1e-12)
    assert (left.get_ylabel(), left.get_xlabel()) == ("RATE\n(points)", "Quarters after the shock")
    with pytest.raises(bstvar.InputError, match=r"regime=\[1, 2\]"):
        responses.sel(regime=1).plot(difference=True)


def test_projections_have_that_figure_too(us):
    months = us.set_axis(pd.period_range("1990-01", periods=len(us), freq="M"))
    found = bstvar.local_projections(months, "RATE", 4, 2, state=months["CPI"] > 1)
    right = found.plot(difference=True, responses="GDP").axes[1]
    band = found.compare().interval(joint=True).sel(response="GDP")
    assert_allclose([line.get_ydata() for line in right.lines[1:3]], band.T)
    assert right.get_xlabel() == "Months after the shock"


def test_weights_that_cannot_respond_get_no_row(us):
    fit = bstvar.STVAR(us, 1, weights=bstvar.TimeTrend()).find_MAP(**QUIET)
    for result in (fit.girf("RATE", 3, **QUIET), fit.gfevd(3, **QUIET)):
        assert [axes.get_ylabel() for axes in result.plot().axes] == list(us)
    assert fit.plot().axes[-1].get_ylabel() == "weight_1"


@pytest.mark.parametrize("difference", [False, True])
def test_the_first_wild_horizons_of_a_multiplier_do_not_set_the_scale(point, difference):
    multiplier = point.linear_irf("GDP", 12).multiplier("CPI", per="GDP")
    wild = multiplier.draws.where(multiplier.draws["horizon"] > 1, 500.0)
    low, high = replace(multiplier, draws=wild).plot(difference=difference).axes[0].get_ylim()
    later = wild.sel(horizon=slice(3, None))
    assert low <= later.min() and later.max() <= high < 2 * later.max()


def test_recessions_are_shaded_from_the_nineteenth_century(point):
    early = point.model.data.set_axis(pd.period_range("1890Q1", periods=202, freq="Q"))
    fit = bstvar.GSTVAR(early, 3, 2).fix(**{k: v.values for k, v in point.params.items()})
    assert len(fit.plot(recessions=True).axes[0].patches) == 14  # to 1940, by the NBER's count


@pytest.mark.slow
def test_eight_long_names_neither_overlap_nor_leave_the_figure():
    names = [f"Real personal consumption_expenditures, PerHead {n}" for n in range(8)]
    model = bstvar.STVAR(pd.DataFrame(noise(200, 8), columns=names), 1, weights=bstvar.TimeTrend())
    fit = model.fit_ml(starts=2, **QUIET)
    responses = fit.linear_irf(1, 4)
    for figure in (responses.plot(), responses.plot(difference=True), fit.gfevd(2).plot()):
        figure.draw_without_rendering()
        texts = [text for axes in figure.axes for text in (axes.yaxis.label, axes.title)]
        shown = [text for text in [*texts, *figure.texts] if text.get_text()]
        boxes = [one.get_window_extent() for one in (*shown, *figure.legends)]
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
        assert all(figure.bbox.padded(1).contains(*corner) for b in boxes for corner in b.corners())


@pytest.mark.slow
def test_an_estimate_does_not_wait_for_matplotlib():
    code = (
        "import sys, bstvar; bstvar.GSTVAR(bstvar.datasets.us_macro(), 1, 1).fit_ml(); "
        "sys.exit('matplotlib' in sys.modules or 'scipy.stats' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
