import pytest


@pytest.fixture(scope="module", autouse=True)
def quick_workers(forked_workers):
    """Some of these tests start a cluster of their own."""
