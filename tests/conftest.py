import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
gc.set_threshold(50_000)  # as the command does


@pytest.fixture(scope="session", autouse=True)
def algebra_on_one_thread():
    """As within a run. Its own threads would spin on the core that the other tests need."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of public test data, which is not part of the repository."""
    folder = os.environ.get("ORECAST_DATA")
    if not folder:
        pytest.skip("ORECAST_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture
def no_report(monkeypatch):
    """Tests of many runs skip the drawing of the report, which would take half their time."""
    monkeypatch.setattr("orecast.study.one_run.report_of", lambda content: "")


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not (path := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    quiet = ["--disable-background-networking", "--disable-component-update"]
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--enable-unsafe-swiftshader", *quiet]
        )
