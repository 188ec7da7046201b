"""Cumulative multipliers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import bstvar
from tests.helpers import QUIET


def test_with_one_regime_it_is_a_ratio_of_statsmodels_cumulative_responses(us):
    fit, theirs = bstvar.GSTVAR(us, 2, 1).fit_ml(**QUIET), VAR(us.values).fit(2).irf(8)
    expected = 5 * theirs.orth_cum_effects[:, 0, 1] / theirs.orth_cum_effects[:, 1, 1]
    for responses in (fit.girf("CPI", 8, repetitions=2, **QUIET), fit.linear_irf("CPI", 8)):
        found = responses.multiplier("GDP", per="CPI", ratio=5.0).estimate.squeeze()
        assert_allclose(found, expected, atol=1e-4)


def test_regimes_are_compared_draw_by_draw(posterior):
    girf = posterior.girf("RATE", 4, regime=[1, 2], draws=40, repetitions=8, **QUIET)
    sums = girf.draws.sum("horizon").squeeze()
    ratios = sums.sel(response="GDP") / sums.sel(response="RATE")
    multiplier = girf.multiplier("GDP", per="RATE")
    assert_allclose(multiplier.sel(horizon=4).estimate.squeeze(), ratios.median("draw"))
    contrast = multiplier.compare()
    expected = np.quantile(ratios[:, 0] - ratios[:, 1], [0.05, 0.95])
    assert_allclose(contrast.interval(0.9).sel(horizon=4).squeeze(), expected)
    assert [len(result.plot().axes) for result in (multiplier, contrast)] == [2, 1]


def test_what_makes_a_multiplier_doubtful_is_said(posterior):
    options = {"horizon": 4, "draws": 40, "repetitions": 8, **QUIET}
    with pytest.warns(bstvar.BstvarWarning, match="no clear sign"):
        posterior.girf("RATE", **options).multiplier("RATE", per="GDP")
    with pytest.warns(bstvar.BstvarWarning, match="cumulative already"):
        posterior.girf("RATE", cumulative=True, **options).multiplier("GDP", per="RATE")
