"""Kernels load from disk without numba, and a cache in any doubt leads to a fresh compilation."""

import functools
import math
import os
import shutil
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
import pytest

from fsim._kernels.compiling import Compilation, kernel, subroutine
from fsim._kernels.loader import cache
from tests.support import shell
from tests.support.checks import DATA, ROOT

pytestmark = pytest.mark.skipif(os.name != "posix", reason="elsewhere, plain numba does the work")


class Pair(NamedTuple):
    values: np.ndarray
    scale: float


@subroutine
def scaled(pair, index, offset=1):
    return pair.values[index, 0] * pair.scale + offset


@kernel
def total(pair, count, flags):
    if count > len(pair.values):
        raise IndexError("too many")
    result = 0.0
    for index in range(count):
        result += scaled(pair, index)
    return result, count + flags[1], flags[0]


def test_a_kernel_tells_its_arguments_types_apart():
    grid = np.arange(12.0).reshape(4, 3)
    frozen = grid.copy()
    frozen.flags.writeable = False
    for values in (grid, grid.astype(np.int32), grid[::2, 1:], frozen, grid):
        for count in (2, np.uint8(2)):
            assert total(Pair(values, 0.5), count, (True, -7)) == (values[:2, 0].sum() * 0.5 + 2, -5, True)
    with pytest.raises(IndexError, match="too many"):
        total(Pair(grid, 0.5), 5, (True, 0))
    with pytest.raises(OverflowError):
        total(Pair(grid, 0.5), 2**70, (True, 0))


def test_calls_leak_no_references():
    pair, flags = Pair(np.ones((1, 1)), 2.0), (False, 1)
    total(pair, 1, flags)
    before = [sys.getrefcount(each) for each in (pair, pair.values, pair.values.dtype, NotImplemented)]
    for _ in range(1000):
        total(pair, 1, flags)
    assert [
        sys.getrefcount(each) for each in (pair, pair.values, pair.values.dtype, NotImplemented)
    ] == before


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert cache.write("kernel.digest", "key", b"machine code")
    assert cache.read("kernel.digest", "key") == b"machine code"
    (path,) = tmp_path.glob("*/*")
    return path


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-1], lambda data: data[:-1] + b"?", bytes.upper]
)
def test_a_damaged_file_counts_as_missing_and_is_replaced(stored, damage):
    stored.write_bytes(damage(stored.read_bytes()))
    assert cache.read("kernel.digest", "key") is None
    assert cache.write("kernel.digest", "key", b"fresh")
    assert cache.read("kernel.digest", "key") == b"fresh"


def test_a_file_under_another_keys_name_counts_as_missing(stored):
    cache.write("kernel.digest", "another processor", b"other code")
    (other,) = set(stored.parent.iterdir()) - {stored}
    other.replace(stored)
    assert cache.read("kernel.digest", "key") is None


@pytest.mark.parametrize(("levels_up", "mode"), [(0, 0o666), (0, 0o664), (1, 0o777), (1, 0o775), (2, 0o777)])
def test_nothing_is_read_from_where_others_can_write(stored, levels_up, mode):
    [stored, *stored.parents][levels_up].chmod(mode)
    assert cache.read("kernel.digest", "key") is None


def test_nothing_is_read_from_another_users_folder(stored, monkeypatch):
    if os.geteuid() == 0:
        os.chown(stored.parent, 12345, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: stored.stat().st_uid + 1)
    assert cache.read("kernel.digest", "key") is None


NOTICE = "fsim: compiling kernels on first use. Later runs start at once.\n"


class Package:
    """A copy of the loader beside one kernel, `answer`, which returns what a subroutine in another file does."""

    def __init__(self, folder):
        self.folder, self.home = folder, folder / "home"
        package = folder / "fsim"
        shutil.copytree(
            ROOT / "fsim" / "_kernels", package / "_kernels", ignore=shutil.ignore_patterns("__pycache__")
        )
        (package / "__init__.py").touch()
        (package / "__pycache__").touch()  # A file in the folder's place stops even root from writing there.
        (package / "outer.py").write_text(
            "from fsim._kernels.compiling import kernel\nfrom .inner import value\n"
            "@kernel\ndef answer():\n    return value()\n@kernel\ndef second():\n    return 7\n"
        )
        (package / "inner.py").write_text(
            "from fsim._kernels.compiling import inlined\n@inlined\ndef value():\n    return 1\n"
        )
        time.sleep(0.05)  # Files that are as young as a process may have changed since it read them.

    def start(self, first="", last="", **settings):
        script = f"import sys; from fsim.outer import *; {first}print(answer(), 'numba' in sys.modules){last}"
        usual = {"XDG_CACHE_HOME": str(self.home), "NUMBA_CACHE_DIR": "", "FSIM_PLAIN_NUMBA": ""}
        env = shell.environment(PYTHONPATH=str(self.folder), **usual | settings)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-B", "-c", script], cwd=self.folder, env=env, **pipes)

    def run(self, *args, **settings):
        return self.start(*args, **settings).communicate()


@pytest.fixture
def package(tmp_path):
    return Package(tmp_path)


@pytest.mark.parametrize("plain", ["", "1"], ids=["loader", "plain"])
def test_the_cache_serves_only_its_own_source_and_settings_and_survives_any_folder(package, plain):
    run = functools.partial(package.run, FSIM_PLAIN_NUMBA=plain)
    rivals = [package.start(FSIM_PLAIN_NUMBA=plain) for _ in range(2)]
    assert ("1 True\n", NOTICE) in [each.communicate() for each in rivals]
    counted = "; from fsim._kernels.compiling import Compilation; print(Compilation.compiled)"
    assert run(last=counted) == (f"1 {bool(plain)}\n0\n", "")
    assert run(NUMBA_BOUNDSCHECK="1") == ("1 True\n", NOTICE)
    # An edit between the import and the first call must not file the old code under the new source.
    edit = "open('fsim/inner.py', 'a').write('    # Edited.\\nvalue = inlined(lambda: 2)\\n'); "
    assert run(edit)[0] == "1 True\n"
    assert run()[0] == "2 True\n"
    answer, warning = run(XDG_CACHE_HOME=str(package.folder / "fsim" / "__pycache__"))
    assert (answer, "Set NUMBA_CACHE_DIR" in warning) == ("2 True\n", True)


def test_a_damaged_file_of_numbas_is_replaced(package):
    package.run(FSIM_PLAIN_NUMBA="1")
    (data,) = package.home.rglob("*.nbc")
    data.write_bytes(b"damaged")
    assert package.run(FSIM_PLAIN_NUMBA="1")[0] == "1 True\n"
    assert data.stat().st_size > 100


def test_numba_gets_no_folder_that_others_can_enter(stored):
    folder = cache.private_folder("kernel.digest", "key")
    os.chmod(folder, 0o775)
    with pytest.warns(UserWarning, match="other users can enter"):
        assert cache.private_folder("kernel.digest", "key") is None


def test_code_for_a_generic_processor_serves_any_other(package):
    elsewhere = (
        "from llvmlite import binding as b; b.get_host_cpu_name = lambda: 'generic'; "
        "b.get_host_cpu_features = lambda: b.targets.FeatureMap(); "
    )
    assert package.run(NUMBA_CPU_NAME="generic") == ("1 True\n", NOTICE)
    assert package.run(elsewhere, NUMBA_CPU_NAME="generic") == ("1 False\n", "")
    assert package.run() == ("1 True\n", NOTICE)
    assert package.run(elsewhere) == ("1 True\n", NOTICE)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("from llvmlite import binding as b; del b.ExecutionEngine.add_object_file", "AttributeError"),
        ("from llvmlite import binding as b; del b.TargetMachine.emit_object", "AttributeError"),
        ("sys.modules['fsim._kernels.loader.entry'] = None", "ModuleNotFoundError"),
        ("from fsim._kernels.loader import machine; machine.DATA_FIELD += 8", "this layout of arrays"),
        (
            "from fsim._kernels.loader import machine as m; m.load = lambda _: lambda _: lambda: NotImplemented",
            "arguments",
        ),
    ],
    ids=["loading", "compiling", "importing", "layout", "calling"],
)
def test_any_failure_of_the_loader_falls_back_with_one_warning(package, fault, cause):
    answer, messages = package.run(f"{fault}; ", "; print(second())")
    assert answer == "1 True\n7\n"
    assert messages.count("loader of compiled code failed") == 1
    assert cause in messages


@pytest.mark.skipif(not Compilation.uses_loader, reason="plain numba is always imported")
def test_a_warm_command_imports_neither_numba_nor_scipy():
    script = f"""
import io, sys
from fsim._cli.main import main
for command in ("sample", "detect"):
    sys.stdin = io.TextIOWrapper(io.BytesIO(b"BRAID g1 g2\\nERROR(0.1) g0\\nM 0 1\\nDETECTOR rec[-1] rec[-2]"))
    assert main([command]) == 0
assert main(["taper", {str(DATA / "molecules" / "h2.fcidump")!r}]) == 0
print(sorted({{"numba", "scipy"}} & set(sys.modules)))
"""
    shell.run_python(script)
    assert shell.run_python(script).splitlines()[-1] == "[]"


def test_plain_numba_gives_the_same_samples():
    script = "import fsim; print(fsim.Circuit('BRAID g1 g2\\nM 0 g0*g3 1').compile_sampler(seed=1).sample(9).tolist())"
    assert shell.run_python(script, env=shell.environment(FSIM_PLAIN_NUMBA="1")) == shell.run_python(script)


@kernel
def through_numbas_own_functions(a, b):
    return math.gcd(a, b), math.ldexp(1.5, b)


def test_a_kernel_may_call_what_numba_compiles_separately_or_keeps_in_c():
    assert through_numbas_own_functions(12, 8) == (4, 384.0)
