import pytest

from tests.adapters.publishers.documents import KEY


@pytest.fixture(autouse=True)
def keys(monkeypatch):
    monkeypatch.setenv("ENTSOE_TOKEN", KEY)
    monkeypatch.setenv("TENNET_API_KEY", KEY)
