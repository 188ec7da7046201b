"""The public docstrings say what goes in and what comes back, and their examples run."""

import doctest
import inspect
import pkgutil
import re

import pytest

import bstvar
from docs.examples import ROOT

# Only a subclass of a user's calls the methods of these, so the class's own docstring suffices.
DESCRIBED_AS_A_WHOLE = [bstvar.Parameter]


def documented():
    """What the reference lists, with the public methods that each class has or inherits."""
    names = re.findall(r"^::: (\S+)", (ROOT / "docs" / "api.md").read_text("utf-8"), re.M)
    for listed in map(pkgutil.resolve_name, names):
        yield listed
        if inspect.isclass(listed) and listed not in DESCRIBED_AS_A_WHOLE:
            for name in dir(listed):
                member = inspect.getattr_static(listed, name, None)
                if name[0] != "_" and inspect.isfunction(member):
                    yield member


PUBLIC = {one.__qualname__: one for one in documented() if one.__module__.startswith("bstvar")}
EXAMPLES = [name for name, one in PUBLIC.items() if ">>>" in (one.__doc__ or "")]


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-{{3,}}\n|\Z)", text, re.M | re.S)
    return found[1] if found else ""


def test_the_reference_lists_every_public_name():
    assert {*bstvar.__all__} - {*PUBLIC} <= {"datasets", "__version__"}


def test_docstrings_name_each_argument_and_say_what_comes_back():
    faults = []
    for name, one in PUBLIC.items():
        text = inspect.getdoc(one) or ""
        if inspect.isclass(one) and (name not in bstvar.__all__ or issubclass(one, Exception)):
            continue  # users do not build these
        if name.startswith("Table."):
            continue  # pandas' own methods, which escape the user's text
        signature, described = inspect.signature(one), section(text, "Parameters")
        arguments = [argument for argument in signature.parameters if argument != "self"]
        if missing := [a for a in arguments if not re.search(rf"\b{a}\b", described)]:
            faults.append(f"{name} lacks {missing}")
        returns = inspect.isfunction(one) and signature.return_annotation is not None
        if returns and not section(text, "Returns"):
            faults.append(f"{name} lacks Returns")
    assert not faults, "\n".join(faults)


def test_the_main_names_have_examples():
    assert len(EXAMPLES) >= 15


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_prints_what_it_shows(name):
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0
