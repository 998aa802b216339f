import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from streamcodec import kernels

from .kernels.remote import RemoteExtension

if command := os.environ.get("STREAMCODEC_TEST_SERVER"):
    extension = RemoteExtension(command)
    kernels._extension = lambda: extension

# A shell ignores Ctrl-C for a background job, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(params=kernels.available())
def kernel(request, monkeypatch):
    """Runs a test once with each kernel that this CPU has."""
    monkeypatch.setenv("STREAMCODEC_KERNEL", request.param)
    return kernels.current()
