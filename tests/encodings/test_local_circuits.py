"""Circuits under local encodings: their records, their checks, their cost and their exports."""

import itertools
import re
import sys

import numpy as np
import pytest
import stim

import fsim
from tests.encodings.lattices import LOCAL, hubbard, image_of, outcomes, random_circuit, stabilizers_of
from tests.support import dense, shell
from tests.support.checks import assert_follows

each_name = pytest.mark.parametrize("name", LOCAL)
SHAPES = [
    (name, *shape)
    for name in LOCAL
    for shape in [
        (2, 1, False),
        (2, 2, False),
        (3, 3, False),
        (4, 3, False),
        (4, 4, False),
        (4, 4, True),
        (3, 3, True),
        (3, 4, True),
        (4, 2, True),
    ]
    if not (name == "derby_klassen" and shape[2] and 3 in shape)
]


def sampled(circuit, shots=200):
    return circuit.compile_sampler(seed=1).sample(shots)


def check_bits(image):
    """The positions in the record of the bits whose detectors have the mark, as stim reads them."""
    bits, count = [], 0
    for line in image.to_stim().flattened():
        count += line.num_measurements
        if line.name == "DETECTOR" and line.gate_args_copy()[3:] == [1]:
            (target,) = line.targets_copy()
            bits.append(count + target.value)
    return bits


@pytest.mark.parametrize(("name", "width", "height", "periodic"), SHAPES)
@pytest.mark.parametrize(("species", "filling"), [(1, 1), (2, 0)])
def test_the_record_is_the_native_one_and_no_check_fires(name, width, height, periodic, species, filling):
    """Each circuit goes on to the other filling after a reset."""
    rng = np.random.default_rng([len(name), width, height, periodic, species, filling])
    encoding = fsim.Encoding.on_lattice(name, width, height, species, periodic)
    circuit = random_circuit(rng, width * height, species, filling, steps=15)
    image = circuit.encoded(encoding, bool(rng.integers(2)), checks=rng.choice(["end", "ticks"]))
    shots, checks = sampled(image.to_stim()), check_bits(image)
    assert image.num_modes == 0 and len(checks) >= len(encoding.stabilizers) and not shots[:, checks].any()
    assert outcomes(np.delete(shots, checks, axis=1)) == outcomes(sampled(circuit))


@pytest.mark.parametrize("seed", range(6))
def test_the_superfast_encoding_of_any_graph_keeps_the_record(seed):
    rng = np.random.default_rng(seed)
    tree = [(site, rng.integers(site)) for site in range(1, 7)]
    edges = rng.permutation([*tree, *(rng.permutation(7)[:2] for _ in range(3 * seed))])
    encoding = fsim.Encoding.on_graph([*(2 * edges), *(2 * edges + 1)])
    circuit = random_circuit(rng, 7, 2, seed % 2)
    shots, own = sampled(circuit.encoded(encoding, checks="end")), circuit.num_measurements
    assert outcomes(shots[:, :own]) == outcomes(sampled(circuit.to_stim())) and not shots[:, own:].any()


@each_name
@pytest.mark.parametrize("decompose", [False, True])
def test_any_angles_give_the_dense_distribution(name, decompose):
    text = "HALF 0\nSINGLE(0.4) 0 1 2 3\nPAIR_H(0.7) 0 2\nCPHASE(1.1) 0 2\nERROR(0.2) g1*g6\nSINGLE_H(0.9) 0 3 1 3\n"
    text += "M g0*g5\nCHANNEL(0.1, 0.3) g0*g2 g1*g3*g4*g6\nROT(0.5) g0*g3*g4*g6\nM(0.1) 0 1 2 3"
    image = fsim.Circuit(text).encoded(f"{name}:2x2", decompose)
    assert_follows(sampled(image, 20_000), dense.distribution(text))


@each_name
def test_even_noise_has_the_same_error_model(name):
    circuit = fsim.Circuit(
        "HALF 4\nM 0 4 8\nREPEAT 3 {\nERROR(0.1) g0*g9 g8*g17\nCHANNEL(0.02, 0) g1*g3 g0*g1\nTICK\nM(0.01) 0 4 8\n"
        "DETECTOR rec[-1] rec[-4]\nDETECTOR rec[-2] rec[-5]\n}\nOBSERVABLE_INCLUDE(0) rec[-3] rec[-12]"
    )
    expected = circuit.to_stim().detector_error_model(flatten_loops=True)
    assert (
        circuit.to_stim(encoding=f"{name}:3x3")
        .detector_error_model(flatten_loops=True)
        .approx_equals(expected, atol=1e-12)
    )


@pytest.mark.parametrize(
    ("name", "width", "height", "periodic"),
    [(name, 7, 6, False) for name in LOCAL]
    + [("derby_klassen", 8, 6, True), ("verstraete_cirac", 7, 5, True), ("superfast", 5, 6, True)],
)
def test_the_gates_before_the_first_tick_prepare_the_code_state(name, width, height, periodic):
    encoding = fsim.Encoding.on_lattice(name, width, height, 2, periodic)
    full = [0, 1, 6, 9, 21, 22, 40, 43]
    image = fsim.Circuit(f"HALF 3 {' '.join(map(str, full))}\nHALF 3\nSINGLE 0 2").encoded(encoding)
    state = stim.TableauSimulator()
    state.do(fsim.Circuit(str(image).partition("TICK")[0]).to_stim())
    assert {state.peek_observable_expectation(each) for each in stabilizers_of(encoding)} == {1}
    parities = [
        state.peek_observable_expectation(image_of(str(p), encoding)) for p in range(encoding.num_modes)
    ]
    assert parities == [-1 if p in full else 1 for p in range(encoding.num_modes)]


def two_qubit_gates(circuit):
    return sum(circuit.count_ops().get(name, 0) for name in ("CX", "CZ"))


@each_name
@pytest.mark.parametrize("periodic", [False, True])
def test_a_step_has_constant_depth_and_the_preparation_a_few_gates_a_site(name, periodic):
    depths = []
    for side in (8, 12):
        encoding = fsim.Encoding.on_lattice(name, side, side, 1, periodic)
        preparation = fsim.Circuit().encoded(encoding, True)
        assert two_qubit_gates(preparation) < 5 * side**2 and preparation.depth() < 10 * side
        step = fsim.Circuit.trotter(hubbard(side, side, periodic, species=1), 0.1).encoded(encoding, True)
        checks = fsim.Circuit().encoded(encoding, True, checks="end")
        depths.append([str(each).count("TICK") - str(preparation).count("TICK") for each in (step, checks)])
    # The rim can shift a few layers. A depth that followed the side would grow by half.
    assert depths[1][0] <= 1.02 * depths[0][0]
    assert periodic or depths[1][1] <= depths[0][1] + 4


@each_name
def test_the_work_grows_in_proportion_to_the_lattice(name):
    def calls(side):
        circuit, count = (
            "HALF 0\n" + fsim.Circuit.trotter(hubbard(side, side, species=1, repulsion=0), 0.1),
            0,
        )

        def profile(*_):
            nonlocal count
            count += 1

        sys.setprofile(profile)
        try:
            circuit.encoded(f"{name}:{side}x{side}", True, checks="end")
        finally:
            sys.setprofile(None)
        return count

    # There are 4.4 times as many bonds, and 4.8 times as many faces.
    assert calls(12) < 5.2 * calls(6)


def test_a_mirrored_step_on_32_by_32_sites_of_two_species_returns_to_its_start():
    full = np.arange(2048) % 7 == 0
    circuit, step = fsim.Circuit(), fsim.Circuit.trotter(hubbard(32, 32), np.pi / 2)
    circuit.append("HALF", np.flatnonzero(full))
    circuit += step + step.inverse()
    circuit.append("M", range(2048))
    shots = sampled(circuit.encoded("derby_klassen:32x32x2", checks="end").to_stim(), 2)
    assert (shots[:, :2048] == full).all() and not shots[:, 2048:].any()


@each_name
def test_a_check_fires_just_where_its_stabilizer_anticommutes_with_a_fault(name):
    encoding = fsim.Encoding.on_lattice(name, 3, 3)
    image = fsim.Circuit("HALF 2\nM 2\nDETECTOR(7) rec[-1]").encoded(encoding, checks="end")
    count = len(encoding.stabilizers)
    assert image.get_detector_coordinates() == {0: [7]} | {1 + k: [k, 0, 0, 1] for k in range(count)}
    for qubit in range(encoding.num_qubits):
        faulty = fsim.Circuit(str(image).replace("TICK", f"ERROR(1) Y{qubit}", 1))
        events = faulty.compile_detector_sampler().sample(1)[0, 1:]
        assert events.tolist() == [not each.commutes(f"Y{qubit}") for each in encoding.stabilizers]


@pytest.mark.parametrize(
    "text",
    [
        "HALF 0\nM 0 1\nTICK\nTICK\nREPEAT 9 {\nM 2 0 3\nDETECTOR rec[-2] rec[-5]\nSINGLE 0 1\nTICK\n}\nDETECTOR rec[-11]",
        "HALF 0\nM 0\nREPEAT 4 {\nTICK\nCONTROL rec[-1] g0*g2\nDETECTOR rec[-1]\n}\nM 1",
        "HALF 0\nM 0 1\nREPEAT 7 {\nTICK\n}\nREPEAT 5 {\nREPEAT 3 {\nM 1\nTICK\n}\nDETECTOR rec[-5]\n}\nDETECTOR rec[-17]",
        "M 0\nSHIFT_COORDS(1, 0, 0, 5)\nREPEAT 3 {\nSHIFT_COORDS(0, 0, 0, 2)\nTICK\nDETECTOR(0, 0, 0, 0) rec[-1]\n}",
        "HERALDED_CHANNEL(0, 1) g0*g2\nTICK\nMR q0\nTICK\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2]",
    ],
)
def test_checks_at_ticks_leave_each_reference_to_the_record_its_meaning(text):
    circuit, encoding = fsim.Circuit(text), fsim.Encoding("derby_klassen:3x3")
    image = circuit.encoded(encoding, checks="ticks")
    checks = check_bits(image)
    assert len(checks) == 2 * (1 + str(circuit.flattened()).count("TICK"))
    own = np.delete(np.arange(image.num_measurements), checks).tolist()

    def references(each):
        found, count = [], 0
        for line in each.flattened().to_stim():
            count += line.num_measurements
            found += [
                count + target.value for target in line.targets_copy() if target.is_measurement_record_target
            ]
        return found

    actual = [own.index(bit) for bit in references(image) if bit not in checks]
    assert [bit for bit, _ in itertools.groupby(actual)] == [
        bit for bit, _ in itertools.groupby(references(circuit))
    ]
    assert outcomes(sampled(image, 5)[:, own]) == outcomes(sampled(circuit, 5))


def test_a_long_loop_stays_a_loop():
    circuit = fsim.Circuit("M 0\nREPEAT 1000000000 {\nTICK\nM 0\nDETECTOR rec[-1] rec[-2]\n}")
    image = circuit.encoded("superfast:2x2", checks="ticks")
    assert str(image).count("REPEAT 1000000000") == 1 and image.num_detectors == 2 * 10**9 + 1
    with pytest.raises(fsim.LimitError, match="Writing out this loop"):
        fsim.Circuit("M 0\nREPEAT 100000000000 {\nTICK\nDETECTOR rec[-1]\n}").encoded(
            "superfast:2x2", checks="ticks"
        )


def test_checks_add_nothing_where_there_are_no_stabilizers():
    circuit = fsim.Circuit("HALF 0\nTICK\nM 0 1")
    assert circuit.encoded("parity", checks="ticks") == circuit.encoded("parity")
    with pytest.raises(ValueError, match='checks is "end", "ticks" or None, not True'):
        circuit.encoded("parity", checks=True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("HALF 1", "g3 has no image: it is odd.*HALFs can only fill modes"),
        ("M g0", "it is odd"),
        ("CONTROL rec[-1] g0*g1*g2", "it is odd"),
        ("ERROR(0.1) g4", "it is odd"),
        ("SINGLE 0 1", "no path.*between two species"),
        ("R 0", "emptying a mode is an odd step"),
        ("MR 0 2", "emptying a mode is an odd step"),
        ("DEPOLARIZE1(0.1) 0", "has odd faults"),
        ("HERALDED_ERASE(0.1) 0", "has odd faults"),
        ("LOSS(0.1) 0", "has odd faults"),
    ],
)
def test_a_step_without_an_image_is_refused_with_its_line(line, cause):
    circuit = fsim.Circuit(f"HALF 0\nM 0\n\n{line}\nM 0 7")
    for convert in (circuit.encoded, circuit.to_stim, circuit.to_qiskit):
        with pytest.raises(fsim.NotSimulableError, match=cause) as refusal:
            convert(encoding="verstraete_cirac:2x2x2")
        assert refusal.value.line == 4 and line in str(refusal.value)


def test_noise_that_cannot_change_the_opening_may_stand_in_it():
    circuit = fsim.Circuit("DEPOLARIZE1(0) 2\nHALF 0\nTICK\nHALF 3\nTICK\nM 0 1 2 3")
    image = circuit.with_noise(fsim.NoiseModel(dephasing=0.5)).encoded("superfast:2x2")
    assert (sampled(image) == [1, 0, 0, 1]).all()


def test_a_superposition_of_parities_cannot_open_a_circuit():
    with pytest.raises(fsim.NotSimulableError, match="it is odd"):
        fsim.Circuit("HALF(pi/4) 0").encoded("superfast:2x2")


@each_name
def test_stim_gets_the_image_without_idle_phases(name):
    circuit = "ROT(0.3) Z1\n" + random_circuit(np.random.default_rng(3), 6, 2, 1) + "PHASE(0.3) 0\nM 0"
    image = circuit.to_stim(encoding=f"{name}:3x2x2")
    assert image.num_qubits == fsim.Encoding(f"{name}:3x2x2").num_qubits + 2
    assert outcomes(sampled(image)) == outcomes(sampled(circuit))


@each_name
def test_qiskit_and_openqasm_give_the_native_occupations(name):
    from qiskit import qasm2
    from qiskit.quantum_info import SparsePauliOp, Statevector

    text = "HALF 0 3\nSINGLE(0.4) 0 1\nPAIR_H(0.7) 0 2\nCPHASE(1.1) 0 2\nSINGLE_H(0.9) 0 3 1 3"
    encoding, space = fsim.Encoding.on_lattice(name, 2, 2), dense.space(4, 0)
    expected = space.unitary(text)[:, 0]
    circuit = fsim.Circuit(text)
    for image in (
        circuit.to_qiskit(encoding=encoding),
        qasm2.loads(circuit.to_qasm(encoding=encoding, version=2)),
    ):
        for string in ("g0*g1", "g4*g5", "g0*g3", "g1*g6", "g0*g2*g5*g7"):
            pauli = image_of(string, encoding)
            operator = SparsePauliOp(str(pauli)[:0:-1].replace("_", "I"), pauli.sign)
            value = np.vdot(expected, space.product(string) @ expected)
            assert Statevector(image).expectation_value(operator) == pytest.approx(value, abs=1e-9)


MIRROR = "HALF 0 3 5\nSINGLE_H 0 2 1 3\nBRAID g0 g9\nCPHASE 0 1\nERROR(0.1) g0*g4\nM 0 1 2 3 4 5 6 7\n"


def test_compare_runs_local_encodings_beside_the_others():
    encodings = ["jordan_wigner", "derby_klassen:2x2x2", fsim.Encoding.on_lattice("superfast", 2, 2, 2)]
    report = fsim.compare(MIRROR, 500, "stim", [*encodings, "verstraete_cirac:2x2x2"], seed=1, quiet=True)
    assert report.ok
    assert [(row["encoding"], row["qubits"], row["agrees"]) for row in report.rows[1:]] == [
        ("jordan_wigner", 8, True),
        ("derby_klassen:2x2x2", 10, True),
        ("superfast:2x2x2", 8, True),
        ("verstraete_cirac:2x2x2", 16, True),
    ]


def test_the_command_line_spells_a_lattice(tmp_path):
    (path := tmp_path / "mirror.fsim").write_text(MIRROR)
    convert = [*shell.FSIM, "convert", str(path), "--to", "fsim", "--decompose", "--encoding"]
    result = shell.run([*convert, "derby_klassen:4x4x2", "--checks", "end"])
    encoding = fsim.Encoding.on_lattice("derby_klassen", 4, 4, 2)
    assert fsim.Circuit(result.stdout) == fsim.Circuit(MIRROR).encoded(encoding, True, checks="end")
    assert re.search("needs even sides", shell.run([*convert, "derby-klassen:3x4x2:periodic"]).stderr)


def test_compare_takes_the_flag_that_convert_has(tmp_path):
    (path := tmp_path / "mirror.fsim").write_text(MIRROR)
    flags = ["--encoding", "derby_klassen:3x4:periodic", "--encodings", "parity"]
    assert "needs even sides" in shell.run([*shell.FSIM, "compare", str(path), *flags]).stderr
