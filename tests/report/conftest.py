"""Fixtures of the report's tests."""

import pytest

from obspy_mlglm.report import page


@pytest.fixture
def no_pictures(monkeypatch):
    """Leave the plots out of the report, since they take most of its time."""
    monkeypatch.setattr(page, "draw_pictures", lambda result, plots: [])
