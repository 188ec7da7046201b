"""The kernels against the plain graph, and their gradients against finite differences."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytensor.compile.mode import Mode

import bstvar
from bstvar.graph.compiled import LogDensity
from bstvar.graph.ops import TensorMath
from bstvar.graph.plain import PlainMath
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draw
from tests.helpers import FAMILIES, family, noise

SIZES = st.tuples(st.integers(1, 4), st.integers(1, 3), st.integers(2, 3), st.integers(0, 999))


def somewhere(coordinates, seed):
    return np.random.default_rng(seed).normal(0, 0.08, coordinates.size)


def assert_gradient_is_right(density, theta):
    steps = 1e-5 * np.eye(len(theta))
    differences = [(density(theta + step)[0] - density(theta - step)[0]) / 2e-5 for step in steps]
    assert_allclose(density(theta)[1], differences, rtol=1e-5, atol=1e-5)


def assert_equals_plain_graph(coordinates, theta):
    data = {name: pt.constant(array) for name, array in coordinates.data.items()}
    data["layout"], full = coordinates.data["layout"], pt.dvector()
    value = coordinates.log_density(PlainMath(), full, data)
    plain = pytensor.function([full], value, mode=Mode("py", None))
    assert LogDensity.of(coordinates)(theta)[0] == pytest.approx(
        plain(coordinates.expand(theta)), rel=1e-10
    )


@pytest.mark.parametrize("name", FAMILIES)
@settings(max_examples=4)
@given(sizes=SIZES, flat=st.booleans())
def test_gradients_match_finite_differences(name, sizes, flat):
    d, lags, regimes, seed = sizes
    regimes = regimes if name in ("gstvar", "student", "gmvar", "threshold", "logit") else 2
    coordinates = Coordinates(family(name, noise(83, d, seed), lags, regimes), flat, maximize=False)
    assert_gradient_is_right(LogDensity.of(coordinates), somewhere(coordinates, seed))


@pytest.mark.slow
@settings(max_examples=8)
@given(SIZES)
def test_kernels_match_the_plain_graph_at_any_size(sizes):
    d, lags, regimes, seed = sizes
    coordinates = Coordinates(
        bstvar.GSTVAR(noise(70, d, seed), lags, regimes - seed % 2), flat=False
    )
    assert_equals_plain_graph(coordinates, somewhere(coordinates, seed))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["student", "gmvar", "logistic", "threshold"])
def test_kernels_match_the_plain_graph_in_other_families(name):
    coordinates = Coordinates(family(name, noise(60, 2), 2), flat=False)
    assert_equals_plain_graph(coordinates, somewhere(coordinates, 0))


@pytest.mark.parametrize(
    "options",
    [
        {"prior": bstvar.Minnesota(pooling=True)},
        {"restrictions": bstvar.Restrictions(common=["ar", "covariance"])},
        {
            "restrictions": bstvar.Restrictions(
                common="intercept", zero_ar={"lag": 2, "equation": 1}
            )
        },
    ],
)
def test_restricted_and_pooled_models_have_the_right_gradient(options):
    coordinates = Coordinates(bstvar.GSTVAR(noise(70, 2) + 3, 2, 2, **options), flat=False)
    theta = somewhere(coordinates, 1)
    assert_gradient_is_right(LogDensity.of(coordinates), theta)
    assert_equals_plain_graph(coordinates, theta)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_graph_is_the_likelihood_that_a_fit_reports(name, us):
    coordinates = Coordinates(model := family(name, us, 2), flat=True)
    theta = somewhere(coordinates, 2)
    expected = Draw(model, coordinates.at(theta)).pointwise().sum()
    assert LogDensity.of(coordinates)(theta)[0] == pytest.approx(expected, rel=1e-12)
    assert model.fix(**coordinates.params(theta)).loglik == pytest.approx(expected, rel=1e-10)


def test_the_parts_of_a_density_sum_to_it(us):
    coordinates = Coordinates(bstvar.GSTVAR(us), flat=False)
    density, theta = LogDensity.of(coordinates), somewhere(coordinates, 3)
    levels, slopes = np.array([0.0, 1.0, -1.0]), noise(3, coordinates.size)
    parts = [density.within(np.roll(levels, k), np.roll(slopes, k, 0)) for k in range(3)]
    assert np.logaddexp.reduce([part(theta)[0] for part in parts]) == pytest.approx(
        density(theta)[0]
    )
    assert_gradient_is_right(parts[1], theta)


@given(st.floats(1.0, 1e6), st.integers(0, 999))
def test_outside_the_stable_region_the_value_is_minus_infinity(size, seed):
    coordinates = Coordinates(bstvar.GSTVAR(noise(60, 2), 1, 2), flat=True)
    full = coordinates.expand(size * somewhere(coordinates, seed))
    full[coordinates.index["ar"][seed % 2]] = size * np.eye(2)
    assert LogDensity.of(coordinates)(full[coordinates.free])[0] == -np.inf


@pytest.mark.quick
def test_a_compiled_graph_passes_a_transposed_constant_to_a_kernel():
    x, matrix = pt.dvector(), noise(2, 3).T
    result = TensorMath().affine(x, np.zeros(3), pt.constant(matrix))
    assert_allclose(pytensor.function([x], result, mode="NUMBA")([1.0, 2.0]), matrix @ [1, 2])
