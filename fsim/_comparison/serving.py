"""The script that a peer's process runs: `python -P serving.py SIMULATOR`.

It reads pickled requests, each a method of `Bench` with its arguments, and answers ("done", result) or
("refused", reason). It is run by its path and loads the fsim that it lies in, so it never imports the user's
main module, and any interpreter with fsim's dependencies can run it.
"""

import ctypes
import importlib.util
import os
import pickle
import signal
import sys
from pathlib import Path
from typing import Any, BinaryIO

_SET_PARENT_DEATH_SIGNAL = 1


def _import_own_package() -> None:
    spec = importlib.util.spec_from_file_location("fsim", Path(__file__).parent.parent / "__init__.py")
    assert spec and spec.loader
    sys.modules["fsim"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["fsim"])


def reason_of(error: BaseException) -> str:
    """An error's first line."""
    return next((line.strip() for line in str(error).splitlines() if line.strip()), type(error).__name__)


def _answer(stream: BinaryIO, outcome: str, value: Any) -> None:
    pickle.dump((outcome, value), stream)
    stream.flush()


def _serve(simulator: str) -> None:
    # So that a simulator in a long call does not outlive a parent that is killed.
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a simulator prints must not get among the answers.
    try:
        _import_own_package()
        bench = importlib.import_module("fsim._comparison.bench").Bench(simulator)
    except ImportError as error:
        _answer(answers, "refused", reason_of(error))
        return
    _answer(answers, "done", bench.version())
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        method, arguments = pickle.load(sys.stdin.buffer)
        try:
            _answer(answers, "done", getattr(bench, method)(*arguments))
        except Exception as error:
            _answer(answers, "refused", reason_of(error))


if __name__ == "__main__":
    _serve(sys.argv[1])
