import os
import signal

import pytest
from hypothesis import HealthCheck, Phase, settings

# The dense matrices are small, and threads that wait for each other on a busy machine take a hundred times as long.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from fsim._kernels.compiling import Compilation

# A shell's background job ignores Ctrl-C, and so would the processes that the tests interrupt.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

# Circuits are drawn from seeds, which shrinking cannot simplify.
settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=100,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("quick"), derandomize=False, max_examples=1000)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def no_kernel_needs_plain_numba():
    """The fallback would hide a kernel that the loader cannot compile."""
    before = Compilation.uses_loader
    yield
    after, Compilation.uses_loader = Compilation.uses_loader, before
    assert after == before
