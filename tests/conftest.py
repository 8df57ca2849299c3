import gc
import os

import hypothesis
import pytest
from threadpoolctl import threadpool_limits

pytest.register_assert_rewrite("example_answers", "interpreters", "runs", "spies")

hypothesis.settings.register_profile(
    "repeatable", derandomize=True, database=None, deadline=None, max_examples=40
)
hypothesis.settings.load_profile("repeatable")

# By default the collector scans the many long-lived objects of numba and pytest far too often.
gc.set_threshold(50_000)


def pytest_collection_finish():
    # The test modules have now loaded BLAS, whose spare threads would spin on other tests' cores.
    threadpool_limits(1)


def pytest_pyfunc_call():
    # A change of the environment has `minimize` start new workers, which takes a second.
    os.environ.pop("PYTEST_CURRENT_TEST", None)


@pytest.fixture(params=[False, True], ids=["synchronous", "asynchronous"])
def asynchronous(request):
    return request.param


@pytest.fixture
def quick_disk(monkeypatch):
    """For tests that write many checkpoints, and need not wait for the disk."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
