"""A graph as a C function: its memory, its errors and the points that it refuses."""

import numpy as np
import pytensor.tensor as pt
import pytest
from numba.core.runtime import _nrt_python, rtsys

import bstvar
from bstvar.graph.compiled import LogDensity
from bstvar.graph.families import Family
from bstvar.graph.program import NOT_FINITE
from bstvar.model.coordinates.free import Coordinates
from tests.helpers import family, noise


def density_of(name):
    return LogDensity.of(Coordinates(family(name, noise(60, 2), 1), flat=False))


@pytest.mark.parametrize("name", ["gstvar", "logistic", "threshold"])
def test_a_call_frees_all_that_it_allocates(name):
    density = density_of(name)
    _nrt_python.memsys_enable_stats()
    try:
        before = rtsys.get_allocation_stats()
        density(np.full(density.basis.shape[1], 0.01))
        after = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    assert after.alloc - before.alloc == after.free - before.free > 0


def test_the_sampler_is_told_of_a_point_with_no_density():
    density = density_of("gstvar")
    call, size = density.compiled.program, density.basis.shape[1]
    assert call(np.full(size, 0.01), density.table.ctypes.data)[0] == 0
    for far in (50.0, np.nan):
        assert call(np.full(size, far), density.table.ctypes.data)[0] == NOT_FINITE
        assert density(np.full(size, far))[0] == -np.inf


def test_a_point_of_another_length_is_refused_and_any_layout_is_read():
    density = density_of("gstvar")
    spaced = np.random.default_rng(0).normal(0, 0.05, 2 * density.basis.shape[1])
    assert density(spaced[::2])[0] == density(spaced[::2].copy())[0]
    with pytest.raises(ValueError, match="coordinates"):
        density(spaced)


def test_an_error_inside_the_graph_reaches_the_caller_in_words():
    density = LogDensity.of(Coordinates(bstvar.GSTVAR(noise(60, 2), 1, 2), flat=False))
    broken = density.given({"included": np.ones(7)})
    with pytest.raises((ValueError, AssertionError), match=r"(?i)shape|broadcast|dimension"):
        broken(np.full(density.basis.shape[1], 0.01))


@pytest.mark.slow
@pytest.mark.parametrize("axes", [None, 0, 1, 2, (0, 1), (1, 2), (0, 2)])
def test_sums_and_views_equal_numpys(axes):
    values = np.random.default_rng(0).standard_normal((2, 3, 4))
    z, data = pt.dvector("z"), pt.dtensor3("data")
    sums = pt.exp(data * z).sum(axis=axes, keepdims=True)
    compiled = Family([z, data], (pt.log(sums) * data).sum())
    assert compiled.program is not None
    point = np.array([0.3, -0.2, 0.1, 0.5])

    def plain(point):
        return (np.log(np.exp(values * point).sum(axis=axes, keepdims=True)) * values).sum()

    table = np.array([0, 4, values.ctypes.data, *values.shape], np.uint64)
    value, gradient = compiled.evaluate(point, [point, values], table.ctypes.data)
    assert value == pytest.approx(plain(point), rel=1e-12)
    steps = [(plain(point + step) - plain(point - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(gradient, steps, atol=1e-6)
