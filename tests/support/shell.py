"""Run fsim in a process of its own."""

import os
import subprocess
import sys

from tests.support.checks import ROOT

FSIM = [sys.executable, "-m", "fsim"]


def environment(**changes):
    return {**os.environ, "PYTHONPATH": str(ROOT), "MPLBACKEND": "Agg", "PYTHONUTF8": "1", **changes}


def run(command, **options):
    options.setdefault("env", environment())
    return subprocess.run(command, capture_output=True, text=True, timeout=240, check=False, **options)


def run_python(script, **options):
    result = run([sys.executable, "-c", script], **options)
    assert result.returncode == 0, result.stderr
    return result.stdout
