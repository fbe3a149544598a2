"""A line is that of the text that was read, or else that of `str(circuit)`."""

import copy
import io
import pickle

import pytest
import stim

import fsim

TEXT = """# A comment.

R 0 1
REPEAT 2 { TICK
    ERROR(0.1) g0 }

ERROR(0.2) g2
M 0 1
DETECTOR rec[-1] rec[-2]
OBSERVABLE_INCLUDE(0) rec[-1]
"""


def named(text, name):
    file = io.StringIO(text)
    file.name = name
    return fsim.Circuit.from_file(file)


def appended(circuit):
    circuit.append("TICK")
    return circuit


CHANGES = {
    "with_noise": lambda c: c.with_noise(fsim.NoiseModel(dephasing=0.01, poisoning=0.01)),
    "with_detectors": lambda c: c.with_detectors(),
    "before": lambda c: "\n\nTICK" + c,
    "after": lambda c: c + "\n\nTICK",
    "twice": lambda c: c + c + c,
    "times": lambda c: c * 3,
    "times one": lambda c: c * 1,
    "append": appended,
    "flattened": lambda c: c.flattened(),
    "encoded": lambda c: c.encoded("parity"),
    "decomposed": lambda c: c.encoded("parity", decompose=True),
    "without_noise": lambda c: c.without_noise().with_noise(fsim.NoiseModel(poisoning=0.01)),
    "body": lambda c: next(iter(c * 2)).body,
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_faults_of_a_changed_circuit_have_the_lines_that_it_prints(change):
    circuit = CHANGES[change](named(TEXT, "memory.fsim"))
    for same in circuit, pickle.loads(pickle.dumps(circuit)):
        lines = str(same).splitlines()
        faults = same.shortest_error()
        assert [lines[fault.line - 1].strip() for fault in faults] == [fault.instruction for fault in faults]


def test_a_circuit_as_it_was_read_and_its_copies_have_the_lines_of_the_text():
    circuit = fsim.Circuit(TEXT)
    appended(circuit.copy())
    with pytest.raises(fsim.CircuitError, match="line 10: "):
        circuit.append("NOPE")
    for same in circuit, fsim.Circuit(circuit), copy.deepcopy(circuit), pickle.loads(pickle.dumps(circuit)):
        assert [fault.line for fault in same.shortest_error()] == [5, 7]


def test_an_error_in_a_changed_circuit_also_gives_the_line_of_its_file():
    circuit = named("# A comment.\n\nBRAID g1 g2\nCPHASE(0.3) 0 1\nTICK", "gates.fsim")
    places = {
        "gates.fsim:4": circuit,
        r"line 2 \(from gates.fsim:4\)": circuit + "TICK" + "TICK",
        r"line 3 \(from gates.fsim:4\)": (circuit * 2).without_noise(),
        r"line 2 \(from gates.fsim:4\).*-0.3": circuit.inverse(),
        "line 1": named("\nTICK", "tick.fsim").without_noise() * 0 + "\nCPHASE(0.3) 0 1",
    }
    for place, each in places.items():
        with pytest.raises(fsim.NotSimulableError, match=f"^{place}"):
            each.to_stim()


STIM_TEXT = """# A comment.
QUBIT_COORDS(0, 0) 0
RX 3
E(0) X3
ELSE_CORRELATED_ERROR(0) Z3
X_ERROR(0.1) 4 5
X_ERROR(0.1) 0

X_ERROR(0.1) 6
M(0.1) 0
M(0.1) 1
DETECTOR rec[-1] rec[-2]
OBSERVABLE_INCLUDE(0) rec[-1]
OBSERVABLE_INCLUDE(0)
"""


def test_a_file_in_stims_language_has_its_own_lines_even_where_stim_joins_them():
    circuit = named(STIM_TEXT.replace("M(0.1) 0", "M 0"), "memory.stim")
    for same in circuit, pickle.loads(pickle.dumps(circuit)):
        assert [fault.line for fault in same.shortest_error()] == [7, 11]
    assert fsim.Circuit.from_stim(STIM_TEXT).shortest_error()[1].line == 11
    with pytest.raises(fsim.CircuitError, match="^early.stim:4: rec.-2. looks back"):
        named("RX 0\nM 0\nCX rec[-1] 0\nCX rec[-2] 1", "early.stim").compile_sampler()


def test_a_circuit_of_stims_prints_as_its_text_does_and_has_those_printed_lines():
    circuit = fsim.Circuit.from_stim(stim.Circuit(STIM_TEXT))
    assert str(circuit) == str(fsim.Circuit.from_stim(STIM_TEXT))
    assert circuit.shortest_error().faults == fsim.Circuit(str(circuit)).shortest_error().faults
