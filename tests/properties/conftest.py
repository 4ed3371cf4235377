import pytest


@pytest.fixture
def no_report(monkeypatch):
    """Tests of many runs skip the drawing of the report, which would take half their time."""
    monkeypatch.setattr("orecast.study.run.report_of", lambda content: "")
