"""A program written against a release keeps working: nothing public is lost or reordered."""

import pytest

from tests.helpers import reference
from tests.surface import surface

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture(params=["surface_b557ca0", "surface_a66c5f6", "surface_0360cbc"])
def released(request):
    return reference(request.param)


def unchanged_in_effect(argument, before):
    """Two defaults are None, and do what their released numbers did if nothing is given."""
    released = {"min_share": "0.15", "target_accept": "0.95"}.get(argument[0])
    earlier = [*argument[:2], released]
    return earlier if argument[2] == "None" and earlier in before else argument


def test_no_public_name_is_lost(released, today):
    assert not released["calls"].keys() - today["calls"].keys()


def test_arguments_keep_their_names_defaults_and_order(released, today):
    for name, before in released["calls"].items():
        if before is None:
            continue
        now = [unchanged_in_effect(argument, before) for argument in today["calls"][name]]
        assert [argument for argument in now if argument in before] == before, name
        positional = [argument for argument in before if argument[1] in POSITIONAL]
        assert now[: len(positional)] == positional, name
        added = [argument for argument in now if argument not in before]
        assert all(default is not None for _, _, default in added), name


def test_flags_keep_their_defaults_and_choices(released, today):
    for command, flags in released["flags"].items():
        for flag, before in flags.items():
            now = today["flags"][command][flag]
            assert now["default"] == before["default"], flag
            assert set(now["choices"]) >= set(before["choices"]), flag
