import os
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

import bstvar
from tests.helpers import QUIET, peer_fit, reference

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def outside_data():
    """The folder of data sets that the project may not redistribute."""
    folder = Path(os.environ.get("BSTVAR_TEST_DATA", SHARED_DATA))
    if not (folder / "acidata.csv").exists():
        pytest.skip("needs the paper's data: set BSTVAR_TEST_DATA to a folder with acidata.csv")
    return folder


@pytest.fixture(scope="session")
def us():
    return bstvar.datasets.us_macro()


@pytest.fixture(scope="session")
def weather(outside_data):
    return bstvar.read_data(outside_data / "acidata.csv")


@pytest.fixture(scope="session")
def paper(weather):
    """The paper's model at its optimum."""
    return bstvar.GSTVAR(weather, 4, 2).fix(**reference("paper_optimum")["parameters"])


@pytest.fixture(scope="session")
def point():
    return peer_fit("gstvar_p3")


@pytest.fixture(scope="session")
def posterior(us):
    """The demo's posterior. A failed diagnosis would be a warning, and so an error."""
    return bstvar.GSTVAR(us, 2, 2).sample(**QUIET)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI: {report.longrepr}"
    return report
