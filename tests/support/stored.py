"""What users store, and all that can be seen of it through the public interface.

`python -m tests.support.stored FOLDER` writes the files of one format with whichever fsim is imported.
"""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import stim

import fsim

EVERY_INSTRUCTION = """
HALF 0
HALF_H(pi/4) 1
SINGLE 0 1
SINGLE_H(-pi/2) 1 2
PAIR 0 2
PAIR_H(pi) 0 1
PHASE(pi/2) 2
FSWAP 0 1
BRAID g1 g2
BRAID4 g0 g3 g4 g5
ROT(pi/4) !g1*g4*X0
CPHASE 0 1
APPLY g3
CONTROL q0 g0*g1
X q0
Y q1
Z q0
H q1
S q0
S_DAG q1
CX q0 q1
CZ q1 q0
M(0.125) g0*g3 !1
REPEAT 3 {
    MR(0.01) 0 q1
    R 2
    CONTROL rec[-1] g2
    ERROR(0.1) g0*Z0
    CHANNEL(0.1, 0.2) g1 Y1
    DEPOLARIZE1(0.01) 0 q0
    DEPOLARIZE2(0.02) 1 q1
    DETECTOR(1, 2.5) rec[-1] rec[-3]
    SHIFT_COORDS(0, 1)
    TICK
}
OBSERVABLE_INCLUDE(1) rec[-2]
PHASE(0.30000000000000004) 1
"""
H2 = Path(__file__).parents[1] / "data" / "molecules" / "h2.fcidump"
# What a stored simulator goes on to do. It grows, and it draws from its random stream.
SEQUEL = "BRAID g0 g3 g2 g9\nM 0 1 g3*g4 2 g0*g5 g1*g2 4 g0*g9"


def _simulator(*steps, **options):
    sim = fsim.Simulator(seed=5, **options)
    for step in steps:
        sim.do(step)
    sim.copy()
    return sim


def _used(sampler):
    sampler.sample(3000)
    return sampler


def _raised(call):
    try:
        call()
    except ValueError as error:
        return error
    raise AssertionError("nothing was raised")


def _tapering(**options):
    return fsim.taper(fsim.read_fcidump(H2).hamiltonian, **options)


def _comparison_without_times():
    row = dict.fromkeys(fsim.compare("M 0", 1, "fsim", quiet=True).rows[0])
    return fsim.ComparisonReport(
        [row | {"simulator": "fsim", "status": "missing", "note": "none"}], 1, "records"
    )


def _appended():
    circuit = fsim.Circuit("M 0")
    circuit.append("SINGLE", np.arange(6), 0.25)
    return circuit * 2 + "DETECTOR rec[-1]"


VALUES = {
    "circuit": lambda: fsim.Circuit(EVERY_INSTRUCTION),
    "circuit_empty": fsim.Circuit,
    "circuit_appended": _appended,
    "instruction": lambda: next(iter(fsim.Circuit("M(0.25) 3 !g0*g1*X2"))),
    "repeat_block": lambda: list(fsim.Circuit("M 0\nREPEAT 4 {\nM 1\nDETECTOR rec[-1] rec[-2]\n}"))[1],
    "diagram_text": lambda: fsim.Circuit("BRAID g1 g2\nM 0 1").diagram(),
    "diagram_svg": lambda: fsim.Circuit("BRAID g1 g2").diagram("svg"),
    "string": lambda: fsim.MajoranaString("-i*g0*g3*g7*Y2"),
    "symmetry": lambda: _tapering().symmetries[0],
    "tableau": lambda: fsim.Tableau.from_circuit("PAIR 0 2\nPHASE(0.3) 0\nHALF 1\nSINGLE_H 1 2"),
    "tableau_random": lambda: fsim.Tableau.random(70, seed=1),
    "majorana_tableau": lambda: fsim.MajoranaTableau.from_circuit("BRAID4 g0 g1 g3 g4\nROT g2*X0\nCZ q0 q1"),
    "fermion_operator": lambda: fsim.FermionOperator("0.5 [0^ 1] - 2j [n0 h3 2^] + 0.1 []"),
    "fermion_operator_zero": fsim.FermionOperator,
    "majorana_operator": lambda: fsim.MajoranaOperator("1.5 [g0*g1] + (1+2j) [g3] - 1 [g1*g2*g5]"),
    "qubit_operator": lambda: fsim.QubitOperator("0.5 [X0 Y1] - 0.25 [Z7]"),
    "molecule": lambda: fsim.read_fcidump(H2),
    "tapering": lambda: _tapering(reference=[1, 1, 0, 0]),
    "tapering_by_sector": lambda: _tapering(sector=[1, -1, -1]),
    "tapering_without_sector": _tapering,
    "tapering_of_qubits": lambda: fsim.taper("1 [X0 X1] + 0.5 [Y0 Y1] + 2 [X2 Z3]", sector=[1, -1, -1, 1]),
    "task": lambda: fsim.Task(fsim.generated("kitaev_chain"), {"d": 3, "p": [0.001]}),
    "crosscheck_report": lambda: fsim.crosscheck("BRAID g1 g2\nERROR(0.1) g0\nM 0 1", seed=1),
    "flow": lambda: fsim.Flow("g1*g0 -> g2*X0 xor rec[-1] xor rec[0] xor obs[1]"),
    "converter": lambda: fsim.generated("kitaev_chain").compile_m2d_converter(),
    "shot_counts": lambda: fsim.generated("kitaev_chain", noise=0.1).compile_detector_sampler(1).count(99),
    "encoding": lambda: fsim.Encoding(["Y0", "X0", "Z0*X1", "-Z0*Y1"]),
    "encoding_on_lattice": lambda: fsim.Encoding.on_lattice("derby_klassen", 4, 2, 2, periodic=True),
    "encoding_on_graph": lambda: fsim.Encoding.on_graph([(0, 1), (2, 1), (0, 2)]),
    "encoding_from_images": lambda: fsim.Encoding.from_images(
        {"g1*g0": "Z0", "g2*g3": "Z1", "g0*g2": "-X0*Y1"}
    ),
    "code": lambda: fsim.Code(["-g0*g1*g2*g3", [2, 3, 4, 5]], num_majoranas=7),
    "noise_model": lambda: fsim.NoiseModel.em3(0.01, islands=[[0, 1, 2, 3]]),
    "shortest_error": lambda: fsim.generated("kitaev_chain", distance=3).shortest_error(),
    "propagation": lambda: fsim.propagate("0^ 1", "SINGLE(0.3) 1 2\nCPHASE(0.01) 0 1", atol=0.002),
    "comparison_report": _comparison_without_times,
    "circuit_error": lambda: _raised(lambda: fsim.Circuit("M 0\nERROR(2) g0")),
    "limit_error": lambda: _raised(lambda: fsim.Circuit("M 99999999999")),
    "not_simulable_error": lambda: _raised(lambda: fsim.Tableau.from_circuit("BRAID g0 g1")),
    "simulator_empty": _simulator,
    "simulator_pairing": lambda: _simulator("BRAID g1 g2 g3 g4\nM 0 g3*g5", "HALF(pi/4) 2"),
    "simulator_with_phases": lambda: _simulator("BRAID g1 g2 g3 g4\nPHASE(0.3) 0\nPHASE(pi/4) 2"),
    "simulator_grown": lambda: _simulator("BRAID g1 g14", "BRAID g3 g16\nM 1"),
    "simulator_stabilizer": lambda: _simulator(
        "BRAID4 g1 g2 g4 g6\nH q0\nM X0*g0*g3 1", "CX q0 q1\nBRAID g7 g8"
    ),
    "simulator_gaussian": lambda: _simulator("HALF 0\nSINGLE(0.3) 0 1\nPAIR(1.1) 1 2\nM 1", "HALF(0.4) 2"),
    "simulator_near_clifford": lambda: _simulator(
        "BRAID4 g1 g2 g4 g6\nPHASE(0.3) 0\nBRAID g0 g2\nH q0\nROT(0.7) X0*g3*g4\nM 3", "CPHASE(0.4) 0 1"
    ),
    "simulator_after_loss": lambda: _simulator("HALF 0 1\nSINGLE(0.4) 1 2\nLOSS(0.3) 0 1 2"),
    "simulator_mixed_pairing": lambda: _simulator("BRAID g1 g2\nM 0\nPHASE(0.3) 1", num_modes=3, mixed=True),
    "simulator_mixed_stabilizer": lambda: _simulator(
        "M g0*g1*g2*g3 X0*g4*g5\nBRAID4 g1 g2 g4 g6", num_modes=3, num_qubits=1, mixed=True
    ),
    "simulator_mixed_gaussian": lambda: _simulator(
        "M 0\nSINGLE(0.3) 0 1\nPAIR(1.1) 1 2", num_modes=3, mixed=True
    ),
    "simulator_mixed_near_clifford": lambda: _simulator(
        "M 0 g2*g4\nSINGLE(0.3) 0 1\nCPHASE(0.4) 1 2\nSINGLE(0.5) 1 2", num_modes=3, mixed=True
    ),
    "majorana_tableau_random": lambda: fsim.MajoranaTableau.random(35, seed=1),
    "majorana_tableau_odd": lambda: fsim.MajoranaTableau.from_circuit("ROT g1\nBRAID4 g0 g1 g3 g4\nHALF 2"),
    "circuit_with_heralds": lambda: fsim.Circuit(
        "HERALDED_ERASE(0.1) 0 q0\nLOSS(0.2) 1\nCPHASE(0.3) 0 1\nM 0\nDETECTOR rec[-2]"
    ),
    "task_with_mask": lambda: fsim.Task(
        "M 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]", 7, postselection_mask=[1, 0]
    ),
    "code_from_matrix": lambda: fsim.Code.from_check_matrix(
        np.array([[1, 1, 1, 1, 0, 0], [0, 0, 1, 1, 1, 1]])
    ),
    "logical_error_rate": lambda: fsim.logical_error_rate(
        fsim.generated("kitaev_chain"), "auto", True, seed=1
    ),
    "fault_counts": lambda: fsim.FaultCounts(3, 1e-9, 455, 420, 35, 35, exact=True),
    "noise_model_on_tetrons": lambda: fsim.NoiseModel(poisoning=0.01, idle=0.02, reset=0.03, islands=4),
}
SAMPLERS = {
    "measurement_sampler": lambda: _used(fsim.Circuit(EVERY_INSTRUCTION).compile_sampler(seed=1)),
    "detector_sampler": lambda: _used(fsim.generated("kitaev_chain").compile_detector_sampler(seed=1)),
    "gaussian_sampler": lambda: _used(fsim.Circuit("PAIR(0.3) 0 1\nM 0 1").compile_sampler(seed=1)),
    "near_clifford_sampler": lambda: _used(
        fsim.Circuit("H q0\nROT(0.3) Z0\nERROR(0.1) X0\nH q0\nM q0").compile_sampler(seed=1)
    ),
}


def _numbers(array):
    return (np.round(np.stack([np.real(array), np.imag(array)]), 9) + 0.0).tolist()


def _describe_simulator(sim):
    try:
        state = _numbers(sim.state_vector())
    except ValueError:  # A mixed state has none.
        state = _numbers([sim.entropy(range(end)) for end in range(sim.num_modes + 1)])
    seen = [repr(sim), sim.record, state, _numbers(sim.covariance())]
    for twin in (sim.copy(), sim):
        twin.do(SEQUEL)
        seen += [twin.record, _numbers(twin.occupations())]
    return seen


def _describe_tapering(tapering):
    seen = [repr(tapering), list(map(_contents, tapering.symmetries)), tapering.sector, tapering.reference]
    if tapering.sector is not None:
        seen += [str(tapering.hamiltonian), *(str(tapering.apply(each)) for each in tapering.symmetries)]
    return seen


def _contents(value):
    match value:
        case fsim.Simulator():
            return _describe_simulator(value)
        case fsim.Tapering():
            return _describe_tapering(value)
        case fsim.MajoranaString():
            return [_numbers(value.sign), value.majoranas, value.paulis]
        case fsim.Circuit():
            return [
                str(value),
                value.num_modes,
                value.num_qubits,
                value.num_measurements,
                value.num_detectors,
            ]
        case fsim.CircuitInstruction():
            return [value.name, value.targets, value.args]
        case fsim.Tableau():
            occupations, amplitude = value.apply_to_fock_state(np.arange(len(value)) % 2)
            return [str(value), str(value**3), occupations.tolist(), _numbers(amplitude)]
        case fsim.Molecule():
            return [str(value.hamiltonian), value.hartree_fock, value.num_orbitals, value.num_electrons]
        case fsim.Task():
            mask = value.postselection_mask
            return [str(value.circuit), value.json_metadata, *([] if mask is None else [mask])]
        case fsim.MeasurementSampler() | fsim.DetectorSampler():
            return [value.engine, value.active_width, value.sample(5).shape]
        case fsim.Propagation():
            return [_numbers(value.value), _numbers(value.discarded_norm), str(value.operator)]
        case fsim.CrosscheckReport() | fsim.ComparisonReport():
            return [str(value), value.ok]
        case fsim.Diagram():
            return [str(value), repr(value)]
        case ValueError():
            return [str(value), value.line]
    return str(value)


def describe(value):
    """A value's public type and contents, as JSON. A simulator is run on, and so changes."""
    public = {getattr(fsim, name): name for name in fsim.__all__}
    kind = next(public[kind] for kind in type(value).__mro__ if kind in public)
    return json.loads(json.dumps([kind, _contents(value)]))


def _write_circuits(folder):
    """Circuit files in both languages, and a resume file with statistics for each."""
    fsim.Circuit(EVERY_INSTRUCTION).to_file(folder / "every_instruction.fsim")
    for name in ("kitaev_chain", "majorana_color_code", "majorana_surface_code"):
        fsim.generated(name, distance=3, noise=0.01).to_file(folder / f"code={name},d=3.fsim")
    fsim.generated("majorana_color_code", noise=0.01, ancillas=True).to_file(
        folder / "code=ancillas,d=3.fsim"
    )
    noise = {"after_clifford_depolarization": 0.01, "before_measure_flip_probability": 0.01}
    for name in ("surface_code:rotated_memory_x", "repetition_code:memory", "color_code:memory_xyz"):
        peer = stim.Circuit.generated(name, distance=3, rounds=3, **noise)
        peer.to_file(folder / f"code={name.split(':')[0]},d=3.stim")
    (folder / "code=channels,d=1.stim").write_text(
        "QUBIT_COORDS(0, 1) 0\nRX[tag] 0\nE(0.1) Z0 X1\nELSE_CORRELATED_ERROR(0.2) Z0\n"
        "PAULI_CHANNEL_1(0.1, 0, 0.05) 1\nSQRT_X 0\nMPAD 1\nMPP X0 Z1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]\n"
    )
    codes = sorted(path.name for path in folder.glob("code=*"))
    matchable = [name for name in codes if "majorana" not in name and "ancillas" not in name]
    for decoder, names in (
        *((decoder, matchable) for decoder in ("pymatching", "pymatching-correlated")),
        *((decoder, codes) for decoder in ("vacuous", "bposd", "tesseract")),
    ):
        options = ["--decoders", decoder, "--max_shots", "200", "--save_resume_filepath", "stats.csv"]
        subprocess.run([sys.executable, "-m", "fsim", "collect", *names, *options], cwd=folder, check=True)
    return {
        name: describe(fsim.Circuit.from_file(folder / name)) for name in ["every_instruction.fsim", *codes]
    }


def _memory(**noise):
    return fsim.Code(["g0*g1*g2*g3", [1, 2, 4, 5], [2, 3, 5, 6]]).memory(2, fsim.NoiseModel(**noise))


def _on_tetrons(**noise):
    return fsim.Code([[0, 1, 2, 3]], 8).memory(1, fsim.NoiseModel(**noise, islands=4))


# The circuits of a campaign in Python, by the names in their metadata.
CAMPAIGN = {
    "kitaev_chain": lambda: fsim.generated("kitaev_chain", distance=5, noise=0.02),
    "color_code": lambda: fsim.generated("majorana_color_code", distance=5, rounds=2, noise=0.01),
    "color_code_with_ancillas": lambda: fsim.generated("majorana_color_code", noise=0.001, ancillas=True),
    "surface_code": lambda: fsim.generated("majorana_surface_code", size=3, rounds=1, noise=0.01),
    "honeycomb": lambda: fsim.generated("tetron_honeycomb", distance=4, rounds=2, noise=0.001),
    "poisoned_honeycomb": lambda: fsim.generated(
        "tetron_honeycomb", distance=4, rounds=2, noise=0.001, poisoning=0.001
    ),
    "memory": lambda: _memory(poisoning=0.01, readout=0.01),
    "memory_with_idling": lambda: _memory(dephasing=0.01, idle=0.01, correlated=0),
    "memory_on_poisoned_tetrons": lambda: _on_tetrons(poisoning=0.01),
    "memory_on_idle_tetrons": lambda: _on_tetrons(idle=0.1),
    "found_detectors": lambda: fsim.Circuit(
        "M g0\nOBSERVABLE_INCLUDE(0) rec[-1]\nM g1*g2 g3*g4\nREPEAT 20 {\nERROR(0.01) 0 1 2\nM(0.01) g1*g2 g3*g4\n}\n"
        "M g1*g2 g3*g4 g0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    ).with_detectors(),
    "heralds": lambda: fsim.Circuit(
        "HERALDED_ERASE(0.2) q0 q1\nDETECTOR rec[-1]\nDETECTOR rec[-2]\nM q0 q1\nDETECTOR rec[-1] rec[-2]\n"
        "OBSERVABLE_INCLUDE(0) rec[-1]"
    ),
}


def _write_campaign(path):
    tasks = [fsim.Task(build(), {"name": name}) for name, build in CAMPAIGN.items()]
    masked = fsim.Task(CAMPAIGN["kitaev_chain"](), {"name": "kitaev_chain"}, postselection_mask=True)
    for decoder in ("vacuous", "tesseract", "bposd", "auto"):
        fsim.collect(tasks, decoder, max_shots=100, save_resume_filepath=path)
    fsim.collect(masked, "auto", max_shots=100, save_resume_filepath=path)


def write(folder):
    expected = _write_circuits(folder)
    _write_campaign(folder / "campaign.csv")
    for name, build in {**VALUES, **SAMPLERS}.items():
        value = build()
        for protocol in (2, 5):
            (folder / f"{name}.{protocol}.pickle").write_bytes(pickle.dumps(value, protocol))
        expected[name] = describe(value)
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(seen)}" for name, seen in expected.items())
    (folder / "expected.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]).resolve())
