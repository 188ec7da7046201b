import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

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


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI: {report.longrepr}"
    return report
