import os
import shutil

import pytest
from helpers import skip_unless_in_ci
from hypothesis import settings

from cosim.inputs.datasets import DataMissing
from cosim.optimize.solver import new_highs, run_highs
from cosim.studies.bench.suite import Month

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


pytest_plugins = ["stepped_sites"]

# Each takes a minute or more. They start first, so that no worker is left with one at the end.
LONGEST_FILES = ("test_demo", "test_examples", "test_cold_climate", "test_sizing", "test_bound")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.stem not in LONGEST_FILES)


@pytest.fixture(scope="session", autouse=True)
def isolated(tmp_path_factory):
    """A cache of the tests' own, shared by their workers, no network, and no other EnergyPlus."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COSIM_CACHE", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"))
        patch.setenv("COSIM_OFFLINE", "1")
        patch.setenv("COSIM_TRANSITION", "off")
        yield


@pytest.fixture(scope="session", autouse=True)
def one_solver_thread():
    """A process's first solve fixes HiGHS's threads, and a test's own solve through cvxpy would choose more."""
    run_highs(new_highs())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except DataMissing as missing:
        skip_unless_in_ci(str(missing).split("\n")[0])


@pytest.fixture
def two_day_months(monkeypatch):
    """Each month of the benchmark ends after two days."""
    whole = Month.scenario

    def two_days(month, paths):
        scenario = whole(month, paths)
        return scenario.with_tables(period=scenario.period.model_copy(update={"days": 2, "history_days": 2}))

    monkeypatch.setattr(Month, "scenario", two_days)


@pytest.fixture
def chromium():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        skip_unless_in_ci("Chromium is not installed")
    return path


@pytest.fixture
def open_report(chromium):
    """Opens a report in Chromium, and fails on a script error or a request to the network."""
    from playwright.sync_api import sync_playwright

    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)

        def open_page(path):
            page = browser.new_context(offline=True).new_page()
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
            page.goto(path.as_uri())
            if page.locator(".figure").count():
                page.wait_for_selector(".figure .main-svg")
            return page

        yield open_page
        browser.close()
    assert faults == []
