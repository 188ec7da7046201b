"""A program written against a release keeps working: nothing public is lost or reordered."""

import pytest

from tests.helpers import reference
from tests.surface import surface

RELEASED = reference("surface_0.1.0")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def today():
    return surface()


def test_no_public_name_is_lost(today):
    assert not RELEASED["calls"].keys() - today["calls"].keys()


def test_arguments_keep_their_names_defaults_and_order(today):
    for name, before in RELEASED["calls"].items():
        if before is None:
            continue
        now = today["calls"][name]
        assert [argument for argument in now if argument in before] == before, name
        positional = [argument for argument in before if argument[1] in POSITIONAL]
        assert now[: len(positional)] == positional, name
        added = [argument for argument in now if argument not in before]
        assert all(default is not None for _, _, default in added), name


def test_flags_keep_their_defaults_and_choices(today):
    for command, flags in RELEASED["flags"].items():
        for flag, before in flags.items():
            now = today["flags"][command][flag]
            assert now["default"] == before["default"], flag
            assert set(now["choices"]) >= set(before["choices"]), flag
