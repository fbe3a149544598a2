"""`propagate` with `start` and `repeats`, against dense density matrices."""

import pickle

import numpy as np
import pytest

import fsim
from fsim._operators.propagation import running
from tests.support import dense

STEP = "SINGLE_H(0.3) 0 1 2 3\nCPHASE(0.7) 1 2\nDOUBLE(0.2) 0 3 1 2\nHALF(0.1) 3\nROT(0.4) g0*g3*X0\nLOSS(0.05) 1"
FOCK_STARTS = [
    None,
    "",
    "HALF 0 2",
    "HALF 0 4\nSINGLE 0 1\nPAIR_H 2 3\nPHASE(0.3) 1\nTICK",
    "X q0 q1 q1\nHALF 3",
]
FOCK_STARTS += ["X q1 q0", "REPEAT 5 {\nHALF 0\nFSWAP 0 1\n}"]
OTHER_STARTS = [
    "HALF 0\nSINGLE(0.6) 0 4\nH q0",
    "BRAID g1 g2",
    "HALF 1\nERROR(0.2) g2\nR 0",
    "REPEAT 2 {\nX q0\n}",
]
OTHER_STARTS += ["ROT(0.3) g0*g1*g2*g3*g4*g5*g6*g7*g8*Y0*X1"]
SPACE = dense.space(5, 2)


@pytest.mark.parametrize("start", FOCK_STARTS + OTHER_STARTS)
def test_each_value_is_that_after_so_many_steps(start):
    (state,) = SPACE.branches(start or "").values()
    channels, states = [SPACE.outcomes(*gate, "") for gate in dense.unroll(STEP)], [state]
    for _ in range(3):
        for channel in channels:
            state = sum(chance * kraus @ state @ dense.dagger(kraus) for chance, kraus, _ in channel)
        states.append(state)
    a, n = SPACE.a, SPACE.n
    for h, matrix in (
        ("1 [n1 n2] + 2 [n4] + 3 [n0] + 1 [n9]", n[1] @ n[2] + 2 * n[4] + 3 * n[0]),
        ("1 [0^ 1] + 1j [3]", dense.dagger(a[0]) @ a[1] + 1j * a[3]),
        (
            "1 [Z0] + 2 [Z0 Z1] + 4 [Z7]",
            SPACE.product("Z0") + 2 * SPACE.product("Z0*Z1") + 4 * SPACE.identity,
        ),
    ):
        result = fsim.propagate(h, STEP, start=start, repeats=3)
        np.testing.assert_allclose(result.values, [np.trace(each @ matrix) for each in states], atol=1e-12)
        assert result.values[-1] == result.value
        assert np.iscomplexobj(result.values) == ("j" in h)


def hubbard_step(sites):
    hops = sum(fsim.FermionOperator(f"{p}^ {p + 2}", -1) for p in range(2 * sites - 2))
    repulsion = sum(fsim.FermionOperator(f"n{2 * i} n{2 * i + 1}", 2) for i in range(sites))
    return fsim.Circuit.trotter(hops + hops.adjoint() + repulsion, 0.2)


@pytest.mark.parametrize("cutoff", [{"atol": 1e-5}, {"max_weight": 4}, {"max_modes": 3, "atol": 1e-7}])
@pytest.mark.parametrize("mixing", ["", "SINGLE(0.4) 20 22 21 23 2 18"])
def test_under_a_cutoff_the_series_is_that_of_separate_runs(cutoff, mixing):
    step, start = hubbard_step(20), fsim.Circuit(mixing)
    start = "HALF " + " ".join(str(2 * i + i % 2) for i in range(20)) + start
    series = fsim.propagate("n20", step, start=start, repeats=4, **cutoff)
    runs = [fsim.propagate("n20", start + step * count, **cutoff) for count in range(5)]
    np.testing.assert_allclose(series.values, [run.value for run in runs], atol=1e-12)
    assert series.discarded_norm == pytest.approx(runs[-1].discarded_norm)
    assert series.operator.isclose(runs[-1].operator)


def test_from_a_fock_state_the_series_runs_no_more_gates_than_its_last_point(monkeypatch):
    gates, run = [], running._run

    def counted(held, schedule, *rest):
        gates.append(running.gate_count(schedule))
        run(held, schedule, *rest)

    monkeypatch.setattr(running, "_run", counted)
    fsim.propagate("n0", "SINGLE(0.1) 0 1 1 2", start="HALF 0 2\nX q0", repeats=50)
    assert sum(gates) == 3 + 2 * 50


def test_an_operator_in_several_tables_has_one_series():
    h, step = fsim.FermionOperator({((p, "n"),): p % 2 for p in range(4000)}), fsim.Circuit()
    step.append("SINGLE", range(4000), 0.1)
    values = fsim.propagate(h, step, start="HALF 0 2000 3998", repeats=4).values
    np.testing.assert_allclose(values, 3 * np.sin(0.1 * np.arange(5)) ** 2, atol=1e-9)


def test_by_default_the_values_are_those_before_and_after_the_circuit():
    assert fsim.propagate("n0", "HALF 0").values.tolist() == [0, 1]
    assert fsim.propagate("n0", "HALF 0", start="HALF 0", repeats=0).values.tolist() == [1]
    assert fsim.propagate(fsim.FermionOperator(), "HALF 0", repeats=2).values.tolist() == [0, 0, 0]


@pytest.mark.parametrize("h", ["n1", "0^ 1"])
def test_a_pickle_keeps_the_series(h):
    result = fsim.propagate(h, "SINGLE_H(0.2) 0 1", start="HALF 0", repeats=3)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).values, result.values, strict=True)


def test_the_warning_about_small_steps_counts_the_repeats():
    step = "SINGLE(0.001) 0 1\nCPHASE(1) 0 1"
    fsim.propagate("n1", step, 1e-3, start="HALF 0")
    with pytest.warns(UserWarning, match="small steps") as caught:
        fsim.propagate("n1", step, 1e-3, start="HALF 0", repeats=500)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"repeats": -1}, ValueError, "repeats must be at least 0"),
        ({"repeats": 1.5}, TypeError, "repeats must be an integer"),
        ({"repeats": 10**15}, fsim.LimitError, r"circuit \* repeats"),
        ({"start": "HALF 0\nM 0"}, fsim.NotSimulableError, "line 2: .*measurement"),
        ({"start": [1, 0]}, TypeError, "Expected an fsim.Circuit"),
        ({"atol": fsim.Circuit("HALF 0")}, TypeError, "start=circuit"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, words):
    with pytest.raises(error, match=words):
        fsim.propagate("n0", "SINGLE 0 1", **arguments)
