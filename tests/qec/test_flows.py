"""Flows, against dense matrices and against stim on the Jordan-Wigner image."""

import pickle
import random
from functools import reduce
from operator import mul

import numpy as np
import pytest
import stim
from hypothesis import given, settings

import fsim
from fsim._qec.flows import generators, kernel, tracer
from tests.support import dense
from tests.support.circuits import (
    BRAIDING,
    CLIFFORD,
    DETECTING,
    HERALDS,
    MAGIC,
    NOISE,
    PHASES,
    circuits,
    product_text,
    seeds,
    write,
)

EVERYTHING = [*CLIFFORD, *NOISE, *HERALDS, *DETECTING, "loop"]
PROBE = np.random.default_rng(0).normal(size=(256, 2)) @ [1, 1j]


def kraus_operators(space, text):
    branches = [(space.identity, "")]
    for gate in dense.unroll(fsim.Circuit(text).without_noise()):
        branches = [
            (kraus @ earlier, record + report)
            for earlier, record in branches
            for chance, kraus, report in space.outcomes(*gate, record)
            if chance
        ]
        branches = [(kraus, record) for kraus, record in branches if np.abs(kraus).max() > 1e-9]
    return branches


def dense_sign(space, branches, flow):
    """The s for which every Kraus operator K has Q K = s K P, with the sign of its bits, or 0 if there is none."""
    before, after = space.product(flow.input), space.product(flow.output)
    signs = {1, -1}
    for kraus, record in branches:
        # A random state tells two operators apart as surely as their matrices do.
        left, right = after @ (kraus @ PROBE[: len(kraus)]), kraus @ (before @ PROBE[: len(kraus)])
        left *= (-1) ** sum(int(record[m]) for m in flow.measurements)
        if not (signs := {sign for sign in signs if np.abs(left - sign * right).max() < 1e-8}):
            return 0
    return max(signs)


def negated(flow):
    return flow * fsim.Flow("1 -> -1")


def trial_flows(rng, basis, modes, qubits, bits, count=6):
    """Products of some flows, half of them spoiled by a further string or bit."""
    for _ in range(count):
        flow = reduce(mul, [each for each in basis if rng.random() < 0.4], fsim.Flow())
        strings, indices = [flow.input, flow.output], flow.measurements
        extra = fsim.MajoranaString(product_text(rng.random(), modes, qubits))
        for side in rng.choice([[], [], [], [0], [1], [0, 1], [0, 1]]):
            strings[side] *= extra
            strings[side] *= strings[side].sign if strings[side].sign.imag else 1
        if bits and rng.random() < 0.3:
            indices.append(rng.randrange(-bits, bits))
        flow = fsim.Flow(input=strings[0], output=strings[1], measurements=indices)
        yield negated(flow) if rng.random() < 0.3 else flow


def image(flow, modes, qubits):
    strings = (
        string.to_stim(modes) * stim.PauliString(modes + qubits) for string in (flow.input, flow.output)
    )
    return stim.Flow(
        input=next(strings),
        output=next(strings),
        measurements=flow.measurements,
        included_observables=flow.included_observables,
    )


def rank(flows, size, bits):
    pivots = {}
    for flow in flows:
        row = sum(1 << index % bits for index in flow.measurements_copy())
        for string in (flow.input_copy(), flow.output_copy()):
            for letter in string * stim.PauliString(size):
                row = row << 2 | (0, 1, 3, 2)[letter]
        while row.bit_length() in pivots:
            row ^= pivots[row.bit_length()]
        if row:
            pivots[row.bit_length()] = row
    return len(pivots)


def assert_generators_are_stims(circuit, peer):
    modes, qubits = circuit.num_modes, peer.num_qubits - circuit.num_modes
    ours, theirs = [image(flow, modes, qubits) for flow in circuit.flow_generators()], peer.flow_generators()
    assert peer.has_all_flows(ours)
    sizes = peer.num_qubits, peer.num_measurements
    assert len(ours) == rank(ours, *sizes) == rank(theirs, *sizes)
    # stim 1.16 misnumbers the bits of a line with several heralds, and its own has_flow rejects those generators.
    sound = theirs if peer.has_all_flows(theirs, unsigned=True) else list(filter(peer.has_flow, theirs))
    assert rank(ours + sound, *sizes) == len(ours)


def on_qubits(circuit):
    peer = circuit.without_noise().to_stim()
    peer.append("I", [circuit.num_modes + circuit.num_qubits - 1])
    return peer


@settings(max_examples=70)
@given(circuits(EVERYTHING, max_modes=3, max_qubits=1, max_length=9), seeds)
def test_flows_agree_with_dense_matrices_also_on_a_mode_that_the_circuit_never_names(text, seed):
    circuit, rng = fsim.Circuit(text), random.Random(seed)
    modes, qubits, basis = circuit.num_modes + 1, circuit.num_qubits, circuit.flow_generators()
    space = dense.space(modes, qubits)
    branches = kraus_operators(space, text)
    assert all(dense_sign(space, branches, flow) == 1 for flow in basis)
    for flow in trial_flows(rng, basis, modes, qubits, circuit.num_measurements):
        sign = dense_sign(space, branches, flow)
        assert (circuit.has_flow(flow), circuit.has_flow(flow, unsigned=True)) == (sign == 1, sign != 0), flow


@settings(max_examples=70)
@given(circuits([*CLIFFORD, *NOISE, *DETECTING, "erase", "loop"], 7, 3, 40, max_bits=25), seeds)
def test_flows_and_their_generators_are_stims_on_the_image(text, seed):
    circuit, rng = fsim.Circuit(text), random.Random(seed)
    peer, sizes = on_qubits(circuit), (circuit.num_modes, circuit.num_qubits)
    assert_generators_are_stims(circuit, peer)
    for flow in trial_flows(rng, circuit.flow_generators(), *sizes, circuit.num_measurements):
        flow *= fsim.Flow(included_observables=rng.choice([[], [], [0], [0, 1]]))
        for unsigned in (False, True):
            assert circuit.has_flow(flow, unsigned=unsigned) == peer.has_flow(
                image(flow, *sizes), unsigned=unsigned
            )


@pytest.mark.parametrize("seed", range(12))
def test_the_length_of_a_stretch_changes_no_answer(seed, monkeypatch):
    monkeypatch.setattr(tracer, "_LEAST_ROOM", 1)
    monkeypatch.setattr(tracer, "_ROOM_A_TERM", 0)
    monkeypatch.setattr(generators, "_LEAST_BITS", 1)
    kinds = [*CLIFFORD, "measure", "feedback", "observable", "erase", "loop"]
    circuit = fsim.Circuit(write(seed, kinds, 1 + seed % 4, seed % 3, length=90, max_bits=200))
    peer = on_qubits(circuit)
    assert_generators_are_stims(circuit, peer)
    basis = circuit.flow_generators()
    assert circuit.has_all_flows(basis) and not circuit.has_all_flows([*basis, negated(basis[-1])])
    observable = fsim.Flow("1 -> obs[0]")
    flipped = peer.compile_m2d_converter(skip_reference_sample=True).convert(
        measurements=np.eye(circuit.num_measurements, dtype=bool), separate_observables=True
    )[1]
    assert circuit.has_flow(observable * fsim.Flow(measurements=np.flatnonzero(flipped[:, :1])))


@settings(max_examples=90)
@given(
    circuits([*CLIFFORD, *MAGIC[:5], *PHASES, "free_two_mode"], max_modes=3, max_qubits=1, max_length=5),
    seeds,
)
def test_an_answer_about_a_circuit_that_is_no_clifford_is_exact(text, seed):
    circuit, rng = fsim.Circuit(text), random.Random(seed)
    sizes = circuit.num_modes, circuit.num_qubits
    space = dense.space(*sizes)
    branches, nearby = kraus_operators(space, text), circuit.nearest_clifford().flow_generators()
    try:
        basis = circuit.flow_generators()
    except fsim.NotSimulableError:
        basis = None
    else:
        assert all(dense_sign(space, branches, flow) == 1 for flow in basis)
    for flow in trial_flows(rng, basis or nearby, *sizes, circuit.num_measurements):
        try:
            assert circuit.has_flow(flow) == (dense_sign(space, branches, flow) == 1)
        except fsim.NotSimulableError:
            assert basis is None or not dense_sign(space, branches, flow)


def test_a_rotation_passes_the_strings_that_commute_with_it_and_names_its_line_for_others():
    circuit = fsim.Circuit("BRAID g1 g2\nSINGLE(0.3) 0 1\nCPHASE(0.2) 0 1\nBRAID g3 g4")
    assert circuit.has_flow("g0*g1*g2*g3 -> -g0*g1*g2*g4") != circuit.has_flow("g0*g1*g2*g3 -> g0*g1*g2*g4")
    with pytest.raises(
        fsim.NotSimulableError, match=r"line 2: the flow 'g0\*g1 -> g0\*g1' cannot be decided"
    ):
        circuit.has_flow("g0*g1 -> g0*g1")
    with pytest.raises(fsim.NotSimulableError, match="line 3: this gate is not a Clifford"):
        circuit.flow_generators()
    assert not circuit.has_all_flows(["g0*g1 -> g0*g1", "g5 -> -g5"])


def test_phases_that_add_up_to_a_clifford_or_are_measured_away_have_flows():
    same = [
        ("PHASE(pi/4) 0\nFSWAP 0 1\nPHASE(pi/4) 1", "PHASE(pi/2) 0\nFSWAP 0 1"),
        ("ROT(pi/8) Z0\nH q0\nROT(pi/8) X0", "ROT(pi/4) Z0\nH q0"),
        ("ROT(0.3) g1*g2\nM g1*g2", "M g1*g2"),
    ]
    for text, clifford in same:
        assert fsim.Circuit(text).flow_generators() == fsim.Circuit(clifford).flow_generators()
        assert fsim.Circuit(text).has_all_flows(fsim.Circuit(clifford).flow_generators())


@pytest.mark.parametrize(
    ("text", "holds", "fails"),
    [
        ("APPLY g0", ["g0 -> g0", "g9 -> -g9", "X3 -> X3"], ["g9 -> g9"]),
        (
            "M g0",
            ["g0 -> rec[0]", "g8*g9 -> g8*g9", "g0*g1*g2 -> g1*g2 xor rec[0]"],
            ["g9 -> g9", "g9 -> -g9"],
        ),
        ("R 0", ["1 -> g0*g1", "g0*g1*g4 -> g4", "g4*g5 -> g4*g5"], ["g4 -> g4", "g4 -> -g4"]),
        ("MR 0", ["g4 -> g4 xor rec[-1]", "g0*g1 -> rec[0]"], ["g4 -> g4"]),
        ("MR !0", ["g4 -> -g4 xor rec[-1]", "g0*g1 -> -rec[0]", "1 -> g0*g1"], ["g4 -> g4 xor rec[-1]"]),
        (
            "M 0",
            ["1 -> rec[0] xor rec[-1]", "1 -> 1", "g1*g0 -> -rec[0]", "g0*g1 -> g0*g1 xor obs[3]"],
            ["1 -> -1"],
        ),
        ("LOSS(0.5) 0\nERROR(1) g0\nM(1) 0", ["g0*g1 -> rec[0]"], ["g0*g1 -> -rec[0]"]),
        ("HERALDED_CHANNEL(0, 1) g0", ["1 -> rec[0]", "g1 -> g1"], ["1 -> -rec[0]"]),
        ("M 0\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-3]", ["g0*g1 -> rec[0]"], ["g0 -> g0"]),
        ("", ["1 -> 1", "g3*Y2 -> g3*Y2"], ["g0 -> g1"]),
    ],
)
def test_flows_worked_out_from_the_definitions(text, holds, fails):
    circuit = fsim.Circuit(text)
    assert [flow for flow in holds if not circuit.has_flow(flow)] == []
    assert [flow for flow in fails if circuit.has_flow(flow)] == []
    assert circuit.has_all_flows(holds) and circuit.has_all_flows([])
    assert circuit.has_all_flows(circuit.flow_generators())


def test_a_product_of_two_majoranas_is_the_hermitian_one_that_a_circuit_measures():
    flow = fsim.Flow("g0*g1 -> -g0*g2 xor rec[-1]")
    space = dense.space(2)
    np.testing.assert_allclose(space.product(flow.input), -1j * space.g[0] @ space.g[1])
    text = "BRAID g1 g2\nM g3\nCONTROL rec[-1] g0"
    assert dense_sign(space, kraus_operators(space, text), flow) == 1
    assert fsim.Circuit(text).has_flow(flow) and not fsim.Circuit(text).has_flow(negated(flow))


@pytest.mark.parametrize("seed", range(5))
def test_a_long_loop_has_the_flows_of_its_passes(seed):
    body = fsim.Circuit(write(seed, BRAIDING[: 5 if seed else None], 4, length=7))
    wider = "PHASE(0) 5"
    assert (body * 77 + wider).flow_generators() == ((body * 77).flattened() + wider).flow_generators()
    assert (fsim.Circuit("HALF 0\nFSWAP 0 1") * (10**9 + 1)).has_flow("g9 -> -g9")


@pytest.mark.parametrize(
    "name", ["surface_code:rotated_memory_x", "color_code:memory_xyz", "repetition_code:memory"]
)
def test_the_generators_of_stims_memories_are_stims(name):
    peer = stim.Circuit.generated(name, distance=3, rounds=40, after_clifford_depolarization=0.01)
    assert_generators_are_stims(fsim.Circuit.from_stim(peer), peer)


@pytest.mark.parametrize("name", ["kitaev_chain", "majorana_color_code", "majorana_surface_code"])
def test_the_generators_of_majorana_memories_are_those_of_their_images(name):
    circuit = fsim.generated(
        name, distance=4 if "surface" in name else 5, rounds=4 if "surface" in name else 20, noise=0.01
    )
    assert_generators_are_stims(circuit, on_qubits(circuit))


def kitaev_rounds(modes, rounds):
    checks = " ".join(f"g{2 * p + 1}*g{2 * p + 2}" for p in range(modes - 1))
    return fsim.Circuit(f"M {checks}\nR {modes}") * rounds


def repetition_rounds(qubits, rounds):
    return fsim.Circuit("M " + " ".join(f"Z{k}*Z{k + 1}" for k in range(qubits - 1))) * rounds


@pytest.mark.parametrize("build", [kitaev_rounds, repetition_rounds])
def test_the_work_grows_linearly_with_the_sites_and_the_rounds(build, monkeypatch):
    def work(*sizes):
        done, trace_flows = [], kernel.trace_flows

        def counting(program, trace, run):
            status = trace_flows(program, trace, run)
            done.append(trace.used[:2].sum() + run.cursor[kernel.LOGGED] + len(trace.by_slot))
            return status

        with monkeypatch.context() as patch:
            patch.setattr(kernel, "trace_flows", counting)
            flows = build(*sizes).flow_generators()
        return sum(done) + sum(f.input.weight + f.output.weight + len(f.measurements) for f in flows)

    small = work(150, 6)
    assert work(1200, 6) < 12 * small and work(150, 48) < 12 * small


def test_bits_that_the_circuit_lacks_are_refused():
    for index in (1, -2):
        with pytest.raises(ValueError, match=rf"names rec\[{index}\], and the circuit has 1 measurement\."):
            fsim.Circuit("M 0").has_flow(f"g0*g1 -> rec[{index}]")
    with pytest.raises(fsim.CircuitError, match="line 2: this looks back past"):
        fsim.Circuit("M 0\nCONTROL rec[-2] g0").flow_generators()
    with pytest.raises(fsim.CircuitError, match="line 2: this looks back past"):
        fsim.Circuit("M 0\nOBSERVABLE_INCLUDE(0) rec[-2]").has_flow("1 -> obs[0]")
    with pytest.raises(TypeError, match="list of flows"):
        fsim.Circuit().has_all_flows("1 -> 1")


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("g1*g0->g0*g2 XOR rec[ -1 ]", "-g0*g1 -> g0*g2 xor rec[-1]"),
        (
            "I → -1 xor rec[3] xor obs[2] xor rec[-1] xor rec[0] xor rec[0]",
            "1 -> -rec[-1] xor rec[3] xor obs[2]",
        ),
        ("+X_Z -> -obs[1]", "X0*Z2 -> -obs[1]"),
        ("i*g0 -> -i*g1*Y3", "g0 -> -g1*Y3"),
        ("-1 -> !q2", "-1 -> -Z2"),
    ],
)
def test_a_flow_prints_in_one_way_and_reads_back(text, printed):
    flow = fsim.Flow(text)
    assert str(flow) == printed
    keywords = {
        name: getattr(flow, name) for name in ("input", "output", "measurements", "included_observables")
    }
    twins = [fsim.Flow(printed), eval(repr(flow)), pickle.loads(pickle.dumps(flow)), fsim.Flow(**keywords)]
    assert {flow, fsim.Flow(flow), *twins} == {flow} != {negated(flow)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("g0", "one arrow"),
        ("g0 -> g1 -> g2", "one arrow"),
        (" -> g1", "string is missing"),
        ("g0 -> g1 xor g2", "after 'xor' comes"),
        ("g0 -> g1 xor", "after 'xor' comes"),
        ("0 -> rec[0]", r"Write g0\*g1 for mode 0"),
        ("i*g0*g1 -> g0*g1", "needs no i"),
        ("g0*g0 -> 1", "repeated"),
        ("1 -> obs[-1]", "at least 0"),
    ],
)
def test_bad_text_is_refused_with_its_cause(text, cause):
    with pytest.raises(fsim.CircuitError, match=cause):
        fsim.Flow(text)


def test_products_are_stims_and_stims_objects_are_taken():
    rng = random.Random(1)

    def side():
        return rng.choice("+-") + "".join(rng.choices("_XYZ", k=2))

    for _ in range(200):
        a, b = (stim.Flow(f"{side()} -> {side()} xor rec[{rng.randrange(2)}]") for _ in range(2))
        try:
            expected = fsim.Flow(a * b)
        except ValueError:
            with pytest.raises(ValueError, match="commute on one side"):
                fsim.Flow(a) * fsim.Flow(b)
        else:
            assert fsim.Flow(a) * fsim.Flow(b) == expected
    made = fsim.Flow(
        input=stim.PauliString("-_Y"), output=stim.PauliString(0), measurements=[stim.target_rec(-2)]
    )
    assert made == fsim.Flow("-Y1 -> rec[-2]")
    with pytest.raises(TypeError, match="not both"):
        fsim.Flow("1 -> 1", input="g0")


def test_the_bits_of_stims_mpad_are_fixed_once_its_qubit_is_reset():
    text = "H 0\nMPAD 1 0\nCX rec[-2] 0\nMPP X0*X0 !Z0*Z0"
    flows = [
        "1 -> -rec[0]",
        "1 -> rec[1]",
        "1 -> rec[2]",
        "1 -> -rec[3]",
        "X0 -> -Z0",
        "Z0 -> X0",
        "X1 -> X1",
    ]
    assert stim.Circuit(text).has_all_flows([stim.Flow(flow) for flow in flows])
    read = fsim.Circuit.from_stim(text)
    assert ("R q2" + read).has_all_flows(flows) and not ("R q2" + read).has_flow("1 -> rec[0]")
    retyped = fsim.Circuit(str(read))
    assert retyped == read and not retyped.has_flow(flows[0])
    for circuit in (read, fsim.Circuit.from_stim(stim.Circuit(text)), pickle.loads(pickle.dumps(read))):
        assert circuit.has_flow("Z2 -> -rec[0]")
        with pytest.warns(UserWarning, match='use "R q2"'):
            assert not circuit.has_flow(flows[0])
        with pytest.warns(UserWarning, match='use "R q2"'):
            assert circuit.flow_generators() == retyped.flow_generators()


@pytest.mark.parametrize("seed", range(9))
def test_skipping_the_periods_of_a_loop_changes_no_answer(seed):
    rng = random.Random(seed)
    kinds = [*CLIFFORD, "feedback", "observable"] if seed % 3 else BRAIDING
    body = fsim.Circuit(write(seed, kinds, 3, seed % 2, length=5, max_bits=2))
    circuit = body * rng.randrange(850, 1000)
    circuit = (circuit + body) * 2 if seed % 4 == 0 else circuit
    flat, sizes = circuit.flattened(), (circuit.num_modes, circuit.num_qubits)
    basis = flat.flow_generators()
    few = basis[:6] + rng.sample(basis, 1) + basis[-1:]
    assert circuit.has_all_flows(few) and not circuit.has_flow(negated(few[0]))
    assert len(found := circuit.flow_generators()) == len(basis) and flat.has_all_flows(found)
    for flow in trial_flows(rng, few, *sizes, circuit.num_measurements, count=3):
        flow *= fsim.Flow(included_observables=rng.choice([[], [0]]))
        for unsigned in (False, True):
            assert circuit.has_flow(flow, unsigned=unsigned) == flat.has_flow(flow, unsigned=unsigned)


def test_a_billion_passes_are_skipped():
    braids = fsim.Circuit("BRAID g0 g1") * (10**9 + 1)
    assert braids.flow_generators() == [fsim.Flow("g0 -> -g1"), fsim.Flow("g1 -> g0")]
    assert (fsim.Circuit("R 0\nH q0") * (10**9 + 1)).has_all_flows(["1 -> g0*g1", "Y0 -> -Y0"])
    # Each pass measures the mode and then flips it, so the bits alternate.
    flips = fsim.Circuit("M 0\nAPPLY g0") * 10**7
    assert flips.has_all_flows(["g0*g1 -> rec[0]", "1 -> -rec[2] xor rec[5000001]", "1 -> g0*g1 xor rec[0]"])
    assert not flips.has_flow("1 -> rec[2] xor rec[5000001]")
    with pytest.raises(fsim.LimitError, match="this circuit has 10,000,000,000"):
        (fsim.Circuit("M 0") * 10**10).has_flow("g0*g1 -> rec[0]")


def test_the_generators_without_strings_are_a_basis_of_the_detectors():
    def detectors(flows):
        return [flow for flow in flows if not flow.input.weight and not flow.output.weight]

    peer = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=3)
    for text in (peer, "M 0 0 0 0", "MPP X0*X1 Z0*Z1 Y0*Y1 X0*X1", "R 0\nM 0 0"):
        expected = detectors(map(fsim.Flow, stim.Circuit(str(text)).flow_generators()))
        assert len(detectors(fsim.Circuit.from_stim(text).flow_generators())) == len(expected) > 0


def test_the_generators_on_a_torus_stay_local_although_its_checks_are_dependent():
    def weight(distance):
        flows = fsim.generated("majorana_surface_code", distance=distance, rounds=3).flow_generators()
        return sum(f.input.weight + f.output.weight + len(f.measurements) for f in flows)

    assert weight(48) < 10 * weight(16)  # It has nine times the sites.
