import uuid

import pytest

from support.running import Service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One service for all tests that leave it running. Each uses streams of its own."""
    with Service(tmp_path_factory.mktemp("service"), "--workers", 2) as running:
        yield running


@pytest.fixture
def stream():
    return f"test-{uuid.uuid4().hex[:8]}"
