"""A table that is cut into shards gives the result of a whole one, on any number of threads."""

import errno
import mmap
import pickle
import sys
import threading

import pytest
from hypothesis import given, settings

import fsim
from fsim import MajoranaOperator, QubitOperator
from fsim._operators.propagation import growing, running, storage
from tests.propagation.test_exact import EVERYTHING, assert_exact, heisenberg
from tests.support import dense, shell
from tests.support.circuits import seeds, write
from tests.support.operators import matrix, random_terms

pytestmark = pytest.mark.filterwarnings("ignore:.*not well below")


def cut_small(patch):
    """Shards of 64 terms or so, which often run out of room, and split, in the middle of an action."""
    patch.setattr(storage, "_TERMS_IN_ONE_SHARD", 0)
    patch.setattr(storage, "_TERMS_IN_A_SHARD", 40)
    patch.setattr(storage, "_HEADROOM", 1)
    patch.setattr(growing, "_FEW_TERMS", 50)


@pytest.fixture
def small_shards(monkeypatch):
    cut_small(monkeypatch)


def hubbard_step(sites):
    step = fsim.Circuit()
    step.append("SINGLE_H", [p + d for p in range(2 * sites - 2) for d in (0, 2)], 0.2)
    step.append("CPHASE", range(2 * sites), -0.6)
    return step


@settings(max_examples=8)
@given(seed=seeds)
def test_shards_of_modes_are_exact(seed):
    mixing = write(seed, ["free_two_mode", "free_rot", "braid4", "cphase"], 5, length=12)
    text = f"{write(seed, EVERYTHING, 5, length=6)}\nLOSS(0.3) 0 4 2\n{mixing}\nR 1"
    with pytest.MonkeyPatch.context() as patch:
        cut_small(patch)
        assert_exact(MajoranaOperator(random_terms(MajoranaOperator, seed, count=40)), text, dense.space(5))


def test_shards_of_qubits_are_exact(small_shards):
    layer = "ROT(0.3) X0*Y2 Z1*X4 Y3*Y0\nCX q0 q1 q3 q4\nH q2\nDEPOLARIZE2(0.1) q0 q2\nROT(1.1) Y1 X2*Z3 Z4\n"
    assert_exact(QubitOperator("1 [Z0] + 2 [X1 Y4]"), f"{layer}R q1\n{layer * 4}", dense.space(0, 5))


def test_losses_alone_can_outgrow_shards(small_shards):
    losses = "LOSS(0.25) " + " ".join(map(str, range(1, 12)))
    terms = fsim.propagate(MajoranaOperator("g0"), losses).operator.terms
    assert len(terms) == 2**11
    for key, value in terms.items():
        assert abs(value) == pytest.approx(0.25 ** (len(key) // 2) * 0.75 ** (11 - len(key) // 2))


@pytest.mark.parametrize("start", ["HALF 0 3", "HALF 0 3\nSINGLE(0.4) 0 1"])
def test_a_series_is_read_from_every_shard(small_shards, start):
    space, step = dense.space(6), str(hubbard_step(3))
    h = fsim.FermionOperator("n2")
    expected = [heisenberg(space, start + f"\n{step}" * k, matrix(h, space))[0, 0] for k in range(4)]
    assert fsim.propagate(h, step, start=start, repeats=3).values == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("cutoff", [{"max_weight": 4}, {"max_modes": 4}])
def test_shards_hold_the_terms_of_a_whole_table_as_its_keys_lengthen(monkeypatch, cutoff):
    hops = "SINGLE(0.7) " + " ".join(f"{p} {p + 1}" for p in reversed(range(5, 60)))
    circuit = fsim.Circuit(f"{hops}\nBRAID4 g0 g3 g5 g9") + hubbard_step(3) * 2
    whole = fsim.propagate("n2", circuit, **cutoff)
    cut_small(monkeypatch)
    cut = fsim.propagate("n2", circuit, **cutoff)
    assert cut.operator == whole.operator and len(cut.operator) > 5000
    assert cut.discarded_norm == pytest.approx(whole.discarded_norm)


def test_no_branch_is_added_to_a_string_beyond_the_limits():
    """g0*g2 and g1*g2*g4*g6 turn into each other, and only the second's branch is short enough to count."""
    h, turn = "1 [g0*g2] + 1 [g1*g2*g4*g6]", "ROT(0.2) g0*g1*g4*g6"
    exact, cut = fsim.propagate(h, turn), fsim.propagate(h, turn, max_weight=2)
    assert cut.operator.terms == {(0, 2): exact.operator.terms[0, 2]}
    assert cut.discarded_norm == pytest.approx(1)  # The branch, sin(0.4), and the long string, cos(0.4).


@pytest.mark.parametrize("is_small", [False, True])
def test_threads_do_not_change_a_bit(monkeypatch, is_small):
    if is_small:
        cut_small(monkeypatch)
    step, atol = (
        hubbard_step(8) + fsim.Circuit("LOSS(0.01) 7\nDEPOLARIZE1(0.01) 8"),
        1e-4 if is_small else 3e-6,
    )
    seen, advance = set(), running.advance
    monkeypatch.setattr(running, "advance", lambda *all: seen.add(threading.get_ident()) or advance(*all))

    def stored(threads):
        result = fsim.propagate("n8", step, atol, start="HALF 0 3 4 7 8", repeats=4, threads=threads)
        return pickle.dumps(result)

    alone, threads_before = stored(1), threading.active_count()
    assert len(seen) == 1
    assert stored(2) == stored(5) == stored(None) == alone
    assert len(seen) > 1 and threading.active_count() == threads_before


def test_a_small_job_starts_no_thread(monkeypatch):
    monkeypatch.delattr(threading.Thread, "start")
    assert fsim.propagate("n2", hubbard_step(3) * 3, threads=8).value == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("allowed", [0, 1])
def test_the_work_goes_on_if_the_system_refuses_a_thread(small_shards, monkeypatch, allowed):
    def stored(threads):
        return pickle.dumps(fsim.propagate("n2", hubbard_step(4) * 3, threads=threads))

    start, asked = threading.Thread.start, []

    def limited(thread):
        asked.append(thread)
        if len(asked) > allowed:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", limited)
    assert stored(8) == stored(1)
    assert len(asked) == allowed + 1


def test_memory_that_the_system_refuses_is_a_limit_error(monkeypatch):
    def refuse(*arguments, **keywords):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    monkeypatch.setattr(mmap, "mmap", refuse)
    with pytest.raises(fsim.LimitError, match=r"no memory.*larger atol"):
        fsim.propagate("n8", hubbard_step(8) * 5, 1e-6)


def test_a_failure_on_another_thread_reaches_the_caller(small_shards, monkeypatch):
    advance, failed = running.advance, threading.Event()

    def failing(*arguments):
        if threading.current_thread() is not threading.main_thread():
            failed.set()
            raise MemoryError
        assert failed.wait(60)
        return advance(*arguments)

    monkeypatch.setattr(running, "advance", failing)
    with pytest.raises(MemoryError):
        fsim.propagate("n2", hubbard_step(3), threads=2)


@pytest.mark.parametrize(
    ("threads", "error"), [(0, ValueError), (-1, ValueError), (1.5, TypeError), ("2", TypeError)]
)
def test_a_bad_number_of_threads_is_named(threads, error):
    with pytest.raises(error, match="threads"):
        fsim.propagate("n0", "HALF 0", threads=threads)


@pytest.mark.skipif(sys.platform != "linux", reason="needs signals")
def test_ctrl_c_stops_every_thread():
    script = """
import os, signal, threading, time, fsim

def interrupt():
    while threading.active_count() < 3:
        time.sleep(0.01)
    time.sleep(0.3)
    os.kill(os.getpid(), signal.SIGINT)

h, phases = "*".join(f"g{2 * p}" for p in range(17)), "PHASE(0.3) " + " ".join(map(str, range(17)))
watcher = threading.Thread(target=interrupt, daemon=True)
watcher.start()
try:
    fsim.propagate(h, phases + "\\nSINGLE(0.1) 0 1", repeats=10**6, threads=2)
except KeyboardInterrupt:
    watcher.join()
    print("stopped", threading.active_count())
"""
    assert shell.run_python(script).split() == ["stopped", "1"]
