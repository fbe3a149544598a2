"""What the cutoffs drop, what they converge to, and how a long run ends."""

import io
import math
import sys

import numpy as np
import pytest

import fsim
from benchmarks import hubbard, propagation
from fsim import MajoranaOperator
from tests.support import shell

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_a_small_branch_is_dropped_and_reported():
    with pytest.warns(UserWarning, match="not well below"):
        result = fsim.propagate("g0", "ROT(0.01) g0*g1\nROT(0.02) g0*g2", atol=0.05)
    assert result.operator.terms == {(0,): pytest.approx(math.cos(0.02) * math.cos(0.04))}
    assert result.discarded_norm == pytest.approx(math.hypot(math.sin(0.04), math.cos(0.04) * math.sin(0.02)))


HOPS = "HALF 0\n" + "SINGLE(0.01) 0 1\n" * 100


@pytest.mark.parametrize(
    ("h", "circuit", "atol", "exact"),
    [
        ("n1", HOPS, 1e-2, math.sin(1) ** 2),
        ("n1", HOPS, 4e-3, math.sin(1) ** 2),
        ("n1", "HALF 0\nREPEAT 10 {\nREPEAT 10 {\nSINGLE(0.01) 0 1\n}\n}", 1e-2, math.sin(1) ** 2),
        ("n1", HOPS + "REPEAT 999 {\nSINGLE(0.7) 2 3\n}", 1e-2, math.sin(1) ** 2),
        ("1e-4 [n1] + 5 []", HOPS, 1e-6, 5 + 1e-4 * math.sin(1) ** 2),
        ("n0", "HALF 0\nREPEAT 1000 {\nLOSS(0.001) 0\n}", 1e-3, 0.999**1000),
        ("Z0", "REPEAT 500 {\nROT(0.001) X0\n}", 1e-2, math.cos(1)),
    ],
    ids=range(7),
)
def test_an_atol_that_loses_small_steps_warns_and_names_one_that_will_do(h, circuit, atol, exact):
    with pytest.warns(UserWarning, match="not well below") as caught:
        coarse = fsim.propagate(h, circuit, atol=atol)
    assert caught[0].filename == __file__
    finer = fsim.propagate(h, circuit, atol=float(str(caught[0].message).split("atol=")[-1][:-1]))
    assert abs(finer.value - exact) < abs(coarse.value - exact) / 20


def test_an_atol_above_the_operators_coefficients_warns():
    with pytest.warns(UserWarning, match="operator's own terms"):
        fsim.propagate("1e-9 [n0]", "HALF 0", atol=1e-8)


@pytest.mark.parametrize(
    ("h", "circuit", "atol"),
    [
        ("n1", HOPS, 1e-4),
        ("1000 [n1]", HOPS, 1e-2),
        ("n1", "HALF 0\nSINGLE(0.5) 0 1\nSINGLE(1e-7) 1 2", 1e-4),
        ("n1", "HALF 0\nSINGLE(0.5) 0 1\nREPEAT 9999 {\nDEPOLARIZE1(1e-3) 0 1\n}", 1e-2),
        ("n5", HOPS, 1e-2),
        ("[n1] + 1e-9 [n2]", "HALF 0\nSINGLE(0.5) 0 1 1 2", 1e-6),
    ],
    ids=range(6),
)
def test_a_sensible_atol_is_silent(h, circuit, atol, recwarn):
    value = fsim.propagate(h, circuit, atol=atol).value
    assert value == pytest.approx(fsim.propagate(h, circuit).value, abs=20 * atol) and not recwarn.list


def test_a_term_that_noise_has_shrunk_is_dropped_and_reported():
    result = fsim.propagate("1 [g0*g1] + 1 [g2*g3]", "ERROR(0.499) g0", atol=0.01)
    assert (result.operator.terms, result.value) == ({(2, 3): 1}, 1)
    assert result.discarded_norm == pytest.approx(0.002)


@pytest.mark.parametrize(
    "h, generator, cutoff, is_kept",
    [
        ("g0*g2", "g0*g3*g4*g5", {"max_weight": 4}, True),
        ("g0*g2", "g0*g3*g4*g6", {"max_weight": 3}, False),
        ("g0*g2", "g0*g3*g4*g6", {"max_modes": 3}, True),
        ("g0*g2", "g0*g3*g4*g6", {"max_modes": 2}, False),
        ("g0*g2", "g0*g3*g4*g5*g6*g7", {"max_weight": 2, "max_modes": 2}, True),  # Whole parities.
        ("X0", "Z0*Z1*Y2", {"max_weight": 3}, True),
        ("X0", "Z0*Z1*Y2", {"max_weight": 2}, False),
        ("X0", "Z0*Z1*Y2", {"max_modes": 2}, False),
        ("X0", "Y0*Z1*Z2", {"max_weight": 1}, True),
    ],
)
def test_the_limits_on_size_count_majoranas_modes_and_paulis(h, generator, cutoff, is_kept):
    result = fsim.propagate(h, f"ROT(0.2) {generator}", **cutoff)
    assert len(result.operator) == 1 + is_kept
    assert result.discarded_norm == pytest.approx(0 if is_kept else math.sin(0.4))


def test_a_clifford_drops_nothing_on_its_way():
    result = fsim.propagate("g0*g2", "BRAID4 g0 g4 g6 g8\nBRAID4 g0 g4 g6 g8\nFSWAP 1 5", max_modes=2)
    assert (result.operator, result.discarded_norm) == (MajoranaOperator("g0*g10", -1), 0)


def test_the_result_holds_no_string_beyond_the_limits():
    result = fsim.propagate("3 [g0*g2] + 4 [g4]", "BRAID4 g0 g10 g6 g8", max_weight=2)
    assert (result.operator.terms, result.discarded_norm) == ({(4,): 4}, 3)


@pytest.mark.parametrize(
    "cutoff, error",
    [
        ({"atol": -1e-3}, ValueError),
        ({"atol": math.nan}, ValueError),
        ({"atol": None}, TypeError),
        ({"max_weight": 2.5}, TypeError),
        ({"max_modes": -1}, ValueError),
    ],
)
def test_a_bad_cutoff_is_named(cutoff, error):
    with pytest.raises(error, match=next(iter(cutoff))):
        fsim.propagate("n0", "HALF 0", **cutoff)


def test_a_hubbard_lattice_converges_to_ffsims_state_vector():
    ffsim = pytest.importorskip("ffsim")
    sites, steps, time_step, repulsion = 9, 3, 0.12, 4.0
    bonds = [(i, i + 1) for i in range(sites) if i % 3 < 2] + [(i, i + 3) for i in range(6)]
    up, down = range(0, sites, 2), range(1, sites, 2)
    electrons, state = (len(up), len(down)), ffsim.slater_determinant(sites, (up, down))
    circuit = fsim.Circuit()
    circuit.append("HALF", [2 * i + i % 2 for i in range(sites)])
    for _ in range(steps):
        for i, j in bonds:
            circuit.append("SINGLE_H", [2 * i, 2 * j, 2 * i + 1, 2 * j + 1], time_step)
            state = ffsim.apply_tunneling_interaction(state, time_step, (i, j), sites, electrons)
        for i in range(sites):
            circuit.append("CPHASE", [2 * i, 2 * i + 1], -repulsion * time_step)
            state = ffsim.apply_on_site_interaction(state, -repulsion * time_step, i, sites, electrons)
    centre = ffsim.FermionOperator({(ffsim.cre_a(4), ffsim.des_a(4)): 1})
    exact = np.vdot(state, ffsim.linear_operator(centre, sites, electrons) @ state).real
    results = [fsim.propagate("n8", circuit, atol=atol) for atol in (1e-3, 1e-6, 1e-9)]
    errors = [abs(result.value - exact) for result in results]
    assert errors[0] > 30 * errors[1] > 900 * errors[2] and errors[2] < 1e-6
    assert all(error < 3 * result.discarded_norm for error, result in zip(errors, results, strict=True))


def test_the_hubbard_chain_has_monoprops_value():
    assert propagation.ours(hubbard.CHAIN._replace(steps=10))() == pytest.approx(0.554063, abs=1e-5)


def test_progress_is_shown_on_a_terminal_alone(monkeypatch):
    import tqdm

    def at_once(**options):
        return bar(**{**options, "delay": 0, "mininterval": 0})

    bar, circuit = tqdm.tqdm, "HALF 0\nREPEAT 20 {\nREPEAT 3 {\nSINGLE(0.1) 0 1 1 2\n}\nERROR(0.1) g0\n}"
    monkeypatch.setattr(tqdm, "tqdm", at_once)
    for is_terminal in (False, True):
        monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
        stream.isatty = lambda answer=is_terminal: answer
        fsim.propagate("n0", circuit)
        assert ("141/141" in stream.getvalue() and "strings" in stream.getvalue()) == is_terminal


@pytest.mark.skipif(sys.platform != "linux", reason="needs signals and a cap on memory")
def test_ctrl_c_stops_a_long_run_and_a_limit_error_comes_before_memory_runs_out():
    script = """
import os, resource, signal, threading, fsim
fsim.propagate("n0", "SINGLE(0.1) 0 1")
threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    fsim.propagate("n0", "REPEAT 400000000000 {\\nSINGLE(0.1) 0 1\\n}")
except KeyboardInterrupt:
    print("stopped")
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 150 * 2**20,) * 2)
modes = " ".join(map(str, range(40)))
try:
    fsim.propagate("*".join(f"g{2 * p}" for p in range(40)), f"PHASE(0.3) {modes}")
except fsim.LimitError as error:
    print("larger atol" in str(error))
"""
    assert shell.run_python(script).split() == ["stopped", "True"]
