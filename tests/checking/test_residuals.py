"""The checks on residuals and on the data see neither units, nor order, nor left-out dates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import sqrtm
from statsmodels.tsa.api import pacf

import bstvar
from tests.helpers import noise


def white_noise(data, covariance, **settings):
    d = len(covariance)
    return bstvar.GSTVAR(data, 1, 1, **settings).fix(
        intercept=np.zeros((1, d)), ar=np.zeros((1, 1, d, d)), covariance=[covariance]
    )


def test_partial_autocorrelations_are_those_of_the_dates_that_count(us):
    data = us[["CPI"]].copy()
    data.iloc[-3] += 100
    model = bstvar.GSTVAR(data, 1, 1, exclude=[(data.index[-6], data.index[-1])])
    found, expected = model.pacf(1), pacf(data["CPI"].iloc[:-6], 1, method="ywm")[1]
    assert found.estimate.item() == pytest.approx(expected)
    assert found.observations == len(data) - 6


@pytest.mark.parametrize("scale", [None, [1.0, 50.0]])
def test_checks_standardize_by_the_root_of_the_correlations(scale):
    sd, correlation = np.array([1.0, 1000.0]), np.array([[1, 0.6], [0.6, 1]])
    data, prior = noise(80, 2) * sd, bstvar.Minnesota(scale=scale)
    fit = white_noise(data, correlation * np.outer(sd, sd), prior=prior)
    expected = data[1:] / sd @ np.linalg.inv(sqrtm(correlation))
    assert_allclose(fit.residual_quantiles().series.estimate, expected, atol=1e-12)
    squares = fit.residual_correlations(1, squared=True).estimate.sel(lag=0)
    assert_allclose(squares, np.corrcoef(expected.T**2))


def test_the_portmanteau_statistic_counts_the_pairs_of_dates_that_remain():
    data, out = noise(120, 1), np.arange(120) % 3 == 1
    own = np.where(out, np.nan, data[:, 0])[1:]
    own = (own - np.nanmean(own)) / np.nanstd(own)
    products = [own[h:] * own[:-h] for h in range(1, 7)]
    expected = sum(np.nansum(x) ** 2 / np.isfinite(x).sum() for x in products)
    fit = white_noise(data, np.eye(1), exclude=out)
    assert fit.portmanteau(6).statistic == pytest.approx(expected)
    assert np.isnan(fit.residual_quantiles().series.estimate[:, 0]).values.tolist() == list(out[1:])
    with pytest.raises(bstvar.InputError, match="1 period"):
        white_noise(data, np.eye(1), exclude=np.arange(120) % 2 == 1).portmanteau(6)
