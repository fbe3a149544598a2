"""`fsim compile` leaves no kernel for later."""

import importlib
import pkgutil

import pytest

import fsim
from fsim._cli import warming
from fsim._cli.main import main
from fsim._kernels.compiling import Compilation, Kernel
from fsim._kernels.dual_use import DualUse
from fsim._kernels.loader import cache
from tests.support.checks import ROOT


def every_kernel():
    for module in pkgutil.walk_packages(fsim.__path__, "fsim."):
        source = ROOT.joinpath(*module.name.split(".")).with_suffix(".py")
        if not module.ispkg and "fsim._kernels" in source.read_text(encoding="utf-8"):
            for value in vars(importlib.import_module(module.name)).values():
                if isinstance(value, Kernel | DualUse):
                    yield value.compiled if isinstance(value, DualUse) else value


def test_the_command_calls_every_kernel(monkeypatch, capsys):
    called, call = set(), Kernel.__call__
    monkeypatch.setattr(Kernel, "__call__", lambda self, *args: called.add(self) or call(self, *args))
    assert main(["compile"]) == 0
    assert capsys.readouterr().out.startswith("The kernels are ready.")
    assert {f"{each.py_func.__module__}.{each.__name__}" for each in set(every_kernel()) - called} == set()
    assert not Compilation.eager


@pytest.mark.skipif(not Compilation.uses_loader, reason="numba keeps the cache")
def test_the_command_fails_if_it_cannot_keep_what_it_compiles(monkeypatch, capsys):
    def add_one(number):
        return number + 1

    monkeypatch.setattr(warming, "EXERCISES", {"a sum": lambda: Kernel(add_one)(1)})
    monkeypatch.setattr(cache, "write", lambda *arguments: False)
    assert main(["compile"]) == 2
    assert "Set NUMBA_CACHE_DIR" in capsys.readouterr().err
