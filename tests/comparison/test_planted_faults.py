"""Each kind of fault is planted in the circuit that one side samples, and both comparisons must see it.

The peer is stim, run in this process.
"""

import tracemalloc

import pytest
import stim

import fsim
from fsim._comparison import compare
from fsim._comparison.adapters import for_fsim, for_stim
from fsim._comparison.bench import Bench
from fsim._comparison.fixed_parities import ListedParities
from fsim._comparison.workers import OwnWorker

SIX = "R q0 q1 q2 q3 q4 q5\nH q0 q1 q2 q3 q4\nCX q0 q5 q1 q5 q2 q5 q3 q5 q4 q5\n{}\nM q0 q1 q2 q3 q4 q5\n"
BITS = "R q0 q1 q2 q3 q4 q5\n{}\nM q0 q1 q2 q3 q4 q5\n"
CHECKED = SIX + "{} rec[-1] rec[-2] rec[-3] rec[-4] rec[-5] rec[-6]\n"
# The lines that are right, and those with the fault.
FAULTS = {
    "sign": (SIX.format(""), SIX.format("X q5")),
    "sign under noise": (SIX.format("ERROR(0.5) X0"), SIX.format("ERROR(0.5) X0\nX q5")),
    "lost parity": (SIX.format(""), SIX.format("R q5\nH q5")),
    "extra parity": (SIX.format("R q5\nH q5"), SIX.format("")),
    "lost parity under noise": (SIX.format("ERROR(0.5) X0"), SIX.format("ERROR(0.5) X0\nR q5\nH q5")),
    "bias": (BITS.format("ERROR(0.5) X2"), BITS.format("ERROR(0.2) X2")),
    "correlation": (
        BITS.format("ERROR(0.5) X0\nCHANNEL(0.25, 0.25) X4 X4"),
        BITS.format("ERROR(0.5) X0*X4\nERROR(0.1) X4"),
    ),
    "correlated noise": (BITS.format("ERROR(0.2) X0 X4"), BITS.format("ERROR(0.2) X0*X4")),
    "noise rate": (SIX.format("ERROR(0.02) X0"), SIX.format("ERROR(0.2) X0")),
    **{
        name: (CHECKED.format("ERROR(0.2) X0", line), SIX.format("ERROR(0.2) X0") + f"{line}\n")
        for name, line in (("detector", "DETECTOR"), ("observable", "OBSERVABLE_INCLUDE(0)"))
    },
}


def random_bits(count):
    return f"REPEAT {count // 2} {{\nM X6 Z6\n}}\n"


class StimHere(OwnWorker):
    def __init__(self, name):
        super().__init__()
        self._bench = Bench(name)

    def start(self):
        pass

    stop = start

    def call(self, method, *arguments, seconds):
        return getattr(self._bench, method)(*arguments)


@pytest.fixture
def compared(monkeypatch):
    """stim's row. If `wrong` is given, `side` samples it in place of `right`, in the test of records alone."""
    monkeypatch.setattr(compare, "PeerWorker", StimHere)
    monkeypatch.setattr("fsim._comparison.trial.variants_of", lambda circuit, rng: [])

    def compared(right, wrong=None, side="stim", shots=1000):
        right, wrong = fsim.Circuit(right), fsim.Circuit(wrong or right)
        adapter = {"fsim": for_fsim, "stim": for_stim}[side]

        def forms(job, forms=adapter.forms):
            return forms(job._replace(circuit=wrong if job.circuit == right else wrong.without_noise()))[:1]

        with monkeypatch.context() as patch:
            patch.setattr(adapter, "forms", forms)
            return fsim.compare(right, shots, "stim", seed=1, quiet=True).rows[1]

    return compared


def placed(lines, where, count):
    return lines + random_bits(count) if where == "early" else random_bits(count) + lines


@pytest.mark.parametrize(("side", "where"), [("fsim", "early"), ("stim", "late")])
@pytest.mark.parametrize("fault", FAULTS)
def test_compare_sees_a_fault_on_either_side(compared, fault, side, where):
    right, wrong = (placed(lines, where, 200) for lines in FAULTS[fault])
    assert compared(right, wrong, side)["agrees"] is False


@pytest.mark.parametrize("side", ["fsim", "stim"])
@pytest.mark.parametrize("fault", FAULTS)
def test_crosscheck_sees_a_fault_on_either_side(monkeypatch, fault, side):
    circuit, other = (
        fsim.Circuit(placed(lines, "early", 200)) for lines in FAULTS[fault][:: 1 if side == "stim" else -1]
    )
    image = other.to_stim()
    monkeypatch.setattr(fsim.Circuit, "to_stim", lambda _: image)
    assert not fsim.crosscheck(circuit, 1000, seed=1).ok


@pytest.mark.parametrize("fault", FAULTS)
def test_the_circuits_agree_without_their_faults(compared, fault):
    text = placed(FAULTS[fault][0], "early", 200)
    row = compared(text)
    assert (row["agrees"], row["note"]) == (True, "")
    assert fsim.crosscheck(text, 1000, seed=1).ok


@pytest.mark.parametrize(("fault", "side"), [("sign", "stim"), ("lost parity", "fsim")])
def test_a_fault_at_the_start_of_a_wide_record_shows_with_few_shots(compared, monkeypatch, fault, side):
    monkeypatch.setattr("fsim._comparison.trial._MOST_TESTED_BITS", 1 << 20)
    monkeypatch.setattr("fsim._comparison.bench.derived_parities", lambda text: ListedParities([]))
    right, wrong = (placed(lines, "early", 4100) for lines in FAULTS[fault])
    row = compared(right, wrong, side, shots=10)
    assert row["agrees"] is False and "bits [0, 1, 2, 3, 4, 5]" in row["note"]


@pytest.mark.parametrize(("fault", "side"), [("X q0", "stim"), ("H q0", "fsim")])
def test_a_parity_that_spans_more_random_bits_than_there_are_shots_is_compared(
    compared, monkeypatch, fault, side
):
    monkeypatch.setattr("fsim._comparison.trial._MOST_TESTED_BITS", 1 << 16)
    text = "H q0\nM q0\n" + random_bits(600)
    row = compared(text + "M q0", f"{text}{fault}\nM q0", side)
    assert row["agrees"] is False and "bits [0, 601]" in row["note"]
    row = compared(text + "M q0")
    assert row["agrees"] and "span up to 224 random bits" in row["note"]


def test_slightly_more_noise_late_in_a_long_run_is_seen(compared, monkeypatch):
    """By then noise has parted the readings from the first one, and no single round shows the excess."""
    rounds = "REPEAT {} {{\nERROR({}) X0\nM q0 X1 Z1\n}}\n".format
    right, wrong = ("H q0\n" + rounds(350, 0.05) + rounds(50, rate) for rate in (0.05, 0.07))
    assert "flipped parities" in compared(right, wrong)["note"]
    image = fsim.Circuit(wrong).to_stim()
    monkeypatch.setattr(fsim.Circuit, "to_stim", lambda _: image)
    assert not fsim.crosscheck(right, 1000, seed=1).ok


def test_a_parity_that_fsim_loses_in_reading_a_stim_circuit_is_seen(compared, monkeypatch):
    text = "H 0 1 2 3 4\nCX 0 5 1 5 2 5 3 5 4 5\nX_ERROR(0.5) 0\nM 0 1 2 3 4 5"
    misread = fsim.Circuit.from_stim(stim.Circuit(text.replace("H 0", "H 5 0")))
    monkeypatch.setattr(fsim.Circuit, "from_stim", lambda _: misread)
    assert not fsim.compare(stim.Circuit(text), 100, "stim", seed=1, quiet=True).ok


def test_a_wide_record_takes_memory_in_proportion_to_its_shots(compared):
    text = "H q0\nREPEAT 40000 {\nM(0.01) q0 q1\n}"
    compared("M(0.01) q0")
    tracemalloc.start()
    row = compared(text, shots=300)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert row["agrees"] and peak < 100e6


def test_the_legend_names_the_simulators_that_were_timed_on_records(compared, monkeypatch):
    text = "M(0.1) q0\nDETECTOR rec[-1]"
    assert "100 shots of detectors, over" in str(fsim.compare(text, 100, "stim", quiet=True))
    monkeypatch.setattr(
        for_stim, "forms", lambda job, forms=for_stim.forms: forms(job._replace(detects=False))
    )
    report = fsim.compare(text, 100, "stim", quiet=True)
    assert [row["sampled"] for row in report.rows] == ["detectors", "records"] and report.ok
    for legend in (str(report), report.plot().axes[0].get_xlabel()):
        assert "100 shots of detectors (of records for stim)" in legend
