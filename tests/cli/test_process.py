"""What only shows in a real process: imports, signals, pipes, limits and the kernel cache."""

import os
import signal
import subprocess
import sys

import pytest

from tests.support import shell

linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's devices and limits")


def start(arguments, text, **options):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    process = subprocess.Popen([*shell.FSIM, *arguments], env=shell.environment(), **{**pipes, **options})
    process.stdin.write(text.encode())
    process.stdin.close()
    return process


def test_import_help_and_parsing_load_neither_numba_nor_scipy():
    script = """
import sys, fsim
from fsim._cli.main import main
fsim.Circuit("M g0*g1").append("HALF", [0])
main(["gates"]), main(["gen", "kitaev_chain"]), main([])
print({"numba", "scipy", "stim"} & set(sys.modules))
"""
    assert shell.run_python(script).endswith("set()\n")


def test_a_closed_pipe_ends_quietly():
    with start(["sample", "--shots", "1e12"], "M g0") as process:
        assert process.stdout.readline() in (b"0\n", b"1\n")
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (0, b"")


@linux
def test_a_full_disk_is_reported():
    with open("/dev/full", "wb") as full, start(["sample"], "M g0", stdout=full) as process:
        assert (process.wait(60), process.stderr.read()) == (2, b"fsim: No space left on device.\n")


@linux
def test_ctrl_c_stops_every_kind_of_kernel_and_spares_the_simulator():
    script = """
import os, signal, threading, fsim
sim = fsim.Simulator()
def calls(count):
    loop = lambda body: fsim.Circuit(f"REPEAT {count} {{\\n{body}\\n}}\\nM 0\\nDETECTOR rec[-1]")
    yield loop("BRAID g1 g2").compile_sampler().sample, 1
    yield loop("H q0\\nCX q0 q1").compile_sampler().sample, 1
    yield loop("ERROR(0.5) g0").compile_detector_sampler(threads=2).sample, 5000
    yield sim.do, loop("BRAID g1 g2")
for call, argument in calls(8):
    call(argument)
for call, argument in calls(4 * 10**11):
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        call(argument)
    except KeyboardInterrupt:
        print("stopped")
print(sim.record, sim.peek(0))
"""
    assert shell.run_python(script) == "stopped\n" * 4 + "[False] 1\n"


@linux
def test_ctrl_c_ends_the_command_without_a_traceback():
    with start(["sample", "--shots", "1e12"], "M g0") as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        process.stdout.read()
        assert (process.wait(60), process.stderr.read()) == (130, b"")


@linux
def test_limits_hold_under_a_cap_on_memory():
    script = """
import resource, numpy as np, fsim
fsim.Circuit("H q0\\nM q0").compile_sampler().sample(5000)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 400 * 2**20,) * 2)
for call in (
    lambda: fsim.Circuit("H q60000").compile_sampler(),
    lambda: fsim.Circuit("M 60000000").compile_sampler().sample(1),
    lambda: fsim.Circuit("M 0").compile_sampler().sample(10**9),
    lambda: fsim.Circuit("REPEAT 1000000000 {\\nM 0\\n}").compile_sampler().sample(1, bit_packed=True),
    lambda: fsim.Tableau(60_000_000),
    lambda: fsim.MajoranaTableau(40_000),
    lambda: fsim.Simulator(60_000_000),
    lambda: fsim.Simulator(20_000).covariance(),
    lambda: fsim.Simulator(27).state_vector(),
):
    try:
        call()
    except fsim.LimitError as error:
        print("this process can have" in str(error))
"""
    assert shell.run_python(script).split() == ["True"] * 9


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_sampling_on_threads_works_after_a_fork():
    script = """
import os, fsim
circuit = fsim.generated("kitaev_chain", distance=9, noise=0.1)
count = lambda: int(circuit.compile_detector_sampler(seed=1, threads=2).sample(100_000).sum())
before = count()
if os.fork() == 0:
    os._exit(count() != before)
print(os.wait()[1])
"""
    assert shell.run_python(script) == "0\n"


def test_numba_without_its_compiler_gets_a_message_that_names_the_variable():
    result = shell.run([*shell.FSIM, "sample"], input="M 0", env=shell.environment(NUMBA_DISABLE_JIT="1"))
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith("fsim: NUMBA_DISABLE_JIT is set")
