from io import BytesIO

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest
from matplotlib.text import Text

import bstvar
from tests.helpers import QUIET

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
