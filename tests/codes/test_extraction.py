import itertools
import math
import random
import re
import runpy

import numpy as np
import pytest

import fsim
from fsim import Code, NoiseModel
from fsim._cli.main import main
from fsim._codes.extraction import ordering, planning, scheduling
from tests.support import codes
from tests.support.checks import ROOT
from tests.support.codes import FIVE_QUBITS, STEANE, generated_checks, reed_muller
from tests.support.dense import space, unroll

KINDS = ["qubit", "majorana"]
RATES = dict.fromkeys(
    ["poisoning", "dephasing", "idle", "gate1", "gate2", "reset", "readout", "single_readout", "correlated"],
    0.001,
)
EVERY_FAULT = NoiseModel(**RATES)
each_kind = pytest.mark.parametrize("ancillas", KINDS)
with_and_without_flags = pytest.mark.parametrize("flags", [False, True])


@pytest.fixture
def short_searches(monkeypatch):
    """Signs and flags must be right however poor the order and the schedule are."""
    monkeypatch.setattr(ordering, "_BUDGET", 20_000)
    monkeypatch.setattr(scheduling, "_BUDGET", 3_000)
    yield
    ordering.searched_gates.cache_clear()
    planning.plan.cache_clear()


def round_of(circuit):
    return re.search(r"(?s)\{\n(.*)\}", str(circuit))[1]


def layers_of(circuit):
    return [unroll(layer) for layer in round_of(circuit).split("TICK")[:-1]]


def gates_of(circuit):
    """The Majoranas of each gate on data, by its ancilla."""
    gates = {}
    for name, _, targets in unroll(round_of(circuit.without_noise())):
        if name == "CONTROL":
            gates.setdefault(targets[0], []).append({int(each) for each in re.findall("[0-9]+", targets[1])})
    return [gates[key] for key in sorted(gates, key=lambda key: int(key.lstrip("q")))]


def assert_reads_the_checks(circuit):
    """In stim's own records, with no reference to hide a sign, each detector's bits add up to 0."""
    image = circuit.without_noise().to_stim()
    records, count = image.compile_sampler(seed=1).sample(64), 0
    for line in image.flattened():
        count += line.num_measurements
        if line.name == "DETECTOR":
            assert not (
                records[:, [count + each.value for each in line.targets_copy()]].sum(axis=1) % 2
            ).any()
    assert not image.compile_detector_sampler(seed=1).sample(64, append_observables=True).any()


def has_distance_three(circuit):
    """Whether no two errors differ in observables alone. The model is stim's for the image, as tests/qec holds."""
    model, seen = circuit.detector_error_model().flattened(), {"": ""}
    errors = re.findall(r"(?m)^error\(.*\)((?: D\d+)*)(.*)", str(model))
    return all(seen.setdefault(detectors, flips) == flips for detectors, flips in errors)


def shuffled(code, seed):
    generator = random.Random(seed)
    return [generator.sample(check.majoranas, check.weight) for check in code.checks]


@each_kind
@pytest.mark.parametrize(
    ("checks", "options"),
    [
        (["g0*g1"], {}),
        (["-g0*g3", "g1*g2"], {"flags": True}),
        (["-g0*g1*g2*g3", "g1*g2*g4*g5"], {}),
        (["g0*g1*g2*g3", "-g2*g3*g4*g5"], {"order": [[3, 0, 2, 1], [None, 5, 3, 4, 2]]}),
        (["-g0*g1*g2*g3"], {"flags": True, "order": [[2, 3, 1, 0]]}),
        (["g0*g2"], {"flags": True}),
        (["-g0*g2"], {"flags": True, "order": [[2, 0]]}),
    ],
)
def test_a_round_is_exactly_the_measurement_of_the_checks(checks, options, ancillas):
    code = Code(checks, 6 if len(checks) > 1 else 4)
    modes = code.num_majoranas // 2
    circuit = code.memory(1, NoiseModel(gate2=0.01), ancillas=ancillas, **options).without_noise()
    steps = unroll(round_of(circuit))
    text = " ".join(target for _, _, targets in steps for target in targets if "rec" not in target)
    dense = space(
        max(modes, *(int(each) // 2 + 1 for each in re.findall(r"g(\d+)", text))), circuit.num_qubits
    )
    # The columns are the states of the code's modes, with every ancilla empty.
    start = end = dense.identity[:, :: len(dense.identity) >> modes]
    for step in steps:
        if step[0] not in ("MR", "R", "DETECTOR"):
            end = dense.gate(*step) @ end
    read = [targets[0] for name, _, targets in steps if name == "MR"][-len(checks) :]
    for signs in itertools.product([1, -1], repeat=len(checks)):
        actual, expected = end, start
        for sign, check, site in zip(signs, code.checks, read, strict=True):
            actual = (actual + sign * dense.product(site) @ actual) / 2
            expected = (expected + sign * dense.product(check) @ expected) / 2
        for site in (site for sign, site in zip(signs, read, strict=True) if sign < 0):
            flip = f"X{site[1:]}" if ancillas == "qubit" else f"g{2 * int(site)}*g{2 * int(site) + 2}"
            expected = dense.product(flip) @ expected
        overlap = np.vdot(expected, actual)
        np.testing.assert_allclose(actual, expected * overlap / abs(overlap), atol=1e-9)


@each_kind
@with_and_without_flags
@pytest.mark.parametrize("seed", range(6))
def test_random_codes_with_signs_and_redundant_checks_are_read_rightly(seed, ancillas, flags, short_searches):
    rows = codes.random_checks(seed, 8 + seed % 3, 3)
    signed = [f"{'-' * (row % 2)}{'*'.join(f'g{each}' for each in codes.indices(row))}" for row in rows[:1]]
    code = Code([*signed, [], *map(codes.indices, [*rows, rows[0] ^ rows[1]])], 8 + seed % 3)
    order = [[None] * 6 * k + each for k, each in enumerate(shuffled(code, seed))] if seed % 2 else None
    circuit = code.memory(2, NoiseModel(gate2=0.01), ancillas=ancillas, order=order, flags=flags)
    assert_reads_the_checks(circuit)
    for layer in layers_of(circuit.without_noise()):
        targets = [target for name, _, targets in layer if name != "DETECTOR" for target in targets]
        sites = [
            site
            for target in targets
            for site in {
                str(int(each[1:]) // 2) if each[0] == "g" else each for each in target.lstrip("!").split("*")
            }
        ]
        assert len(set(sites)) == len(sites)
    assert {len(gate) for gates in gates_of(circuit) for gate in gates} == {2}


@each_kind
@with_and_without_flags
def test_a_round_has_the_flows_of_measuring_each_check(ancillas, flags):
    code = Code(["-g0*g1*g2*g3", *STEANE[1:]])
    circuit = code.memory(1, NoiseModel(poisoning=0.01), ancillas=ancillas, flags=flags).without_noise()
    lines = [line.strip() for line in round_of(circuit).splitlines() if "DETECTOR" not in line]
    resets = [line.removeprefix("M") for line in lines if line.startswith(("MR ", "R "))]
    step = fsim.Circuit("\n".join([*resets, *lines]))
    for index, check in enumerate(code.checks, -3):
        assert step.has_flow(f"{check} -> rec[{index}]")
        assert not step.has_flow(f"{-check} -> rec[{index}]")
    assert all(step.has_flow(f"{string} -> {string}") for string in code.checks)


@pytest.mark.parametrize("seed", range(30))
def test_a_timetable_is_refused_just_when_stim_finds_a_random_bit(seed):
    code, generator = Code(STEANE), random.Random(seed)
    order, gates, slots = shuffled(code, seed), [], generator.sample(range(6), 6)
    for k, (a, b, c, d) in enumerate(order):
        first, second = sorted(slots[2 * k : 2 * k + 2])
        order[k] = [*[None] * first, a, b, *[None] * (second - first - 1), c, d]
        gates += [(first, f"CONTROL q{k} g{a}*g{b}"), (second, f"CONTROL q{k} g{c}*g{d}")]
    lines = ["M " + " ".join(map(str, code.checks)), "H q0 q1 q2", *(line for _, line in sorted(gates))]
    circuit = fsim.Circuit("\n".join([*lines, "H q0 q1 q2", "M q0 q1 q2"]))
    bits = circuit.to_stim().compile_sampler(seed=1).sample(64)
    if len(np.unique(bits[:, :3] ^ bits[:, 3:], axis=0)) == 1:
        assert_reads_the_checks(code.memory(1, NoiseModel(), ancillas="qubit", order=order))
    else:
        with pytest.raises(ValueError, match=r"checks \d and \d would give random bits"):
            code.memory(1, NoiseModel(), ancillas="qubit", order=order)


@each_kind
def test_an_order_whose_gates_collide_is_kept_and_given_layers(ancillas):
    code = Code(reed_muller(1, 4))
    order = shuffled(code, 1)
    circuit = code.memory(2, EVERY_FAULT, ancillas=ancillas, order=order)
    assert gates_of(circuit) == [[set(each[k : k + 2]) for k in range(0, len(each), 2)] for each in order]
    assert_reads_the_checks(circuit)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"order": [[0, 2, 1, 3], [3, 4, 2, 5]]},
            "checks 0 and 1 .* check 0 is first at g2, and check 1 at g3",
        ),
        ({"order": [[None, 0, 2, 1, 3], [4, 5, 2, 3]]}, "checks 0 and 1 both take g2"),
        ({"order": [[0, 1, 2, 3]]}, "there are 2, and has 1"),
        ({"order": [[0, 1, 2, 3], [2, 3, 4, 4]]}, r"check 1 \(g2\*g3\*g4\*g5\) lacks g5, and repeats g4"),
        ({"order": [[0, 1, 2, 3, 4, 5], [2, 3, 4, 5]]}, "check 0 .* has g4, which is not in the check"),
        ({"order": [[0, None, 1, 2, 3], [2, 3, 4, 5]]}, "check 0 .* None inside a gate"),
        ({"order": [[0, 1, 2, 3], {2, 3, 4, 5}]}, "check 1 .* is a list of indices"),
        ({"order": [[0, 1, 2, 3.5], [2, 3, 4, 5]]}, "order of check 0"),
        ({"order": "0123"}, "a list of indices for each check"),
        ({"ancillas": True}, '"qubit", "majorana" or None'),
        ({"ancillas": None, "flags": True}, "Flags need ancillas"),
        ({"ancillas": None, "order": []}, "An order needs ancillas"),
        ({"flags": "no"}, "True or False"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        Code([[0, 1, 2, 3], [2, 3, 4, 5]]).memory(1, EVERY_FAULT, **{"ancillas": "qubit", **options})


def scrambled(checks, seed):
    """The same code, with its Majoranas in another order and other checks that generate it."""
    generator, count = random.Random(seed), max(map(max, checks)) + 1
    places = generator.sample(range(count), count)
    rows = [{places[each] for each in check} for check in checks]
    for _ in range(seed):
        first, second = generator.sample(rows, 2)
        first ^= second
    return Code(rows)


PUNCTURED = [
    [each - 1 for each in check] for check in reed_muller(1, 4)[1:]
]  # Any two of its 15 look like a third.


@each_kind
@pytest.mark.parametrize(
    ("code", "noise", "seed"),
    [
        (Code(STEANE), EVERY_FAULT, None),
        (Code(STEANE), NoiseModel(dephasing=0.01), None),
        (Code(STEANE), NoiseModel(poisoning=0.01, readout=0.01), 1),
        (Code(STEANE, gauge=["g7", "g8*g9", "g9"]), EVERY_FAULT, 2),
        (Code([*STEANE, [7, 8], [0, 1, 2, 3, 7, 8]]), EVERY_FAULT, None),
        (Code(reed_muller(1, 4)), EVERY_FAULT, None),
        (Code(reed_muller(1, 4)), EVERY_FAULT, 3),
        *((scrambled(PUNCTURED, seed), EVERY_FAULT, seed) for seed in range(4)),
        (scrambled(generated_checks("majorana_color_code", distance=5), 9), EVERY_FAULT, 4),
        (Code.on_tetrons(FIVE_QUBITS), NoiseModel(**RATES, islands=4), None),
        (Code.on_tetrons(FIVE_QUBITS, False), NoiseModel(**RATES, islands=4), 5),
        (Code.on_tetrons(codes.BACON_SHOR, False, gauge=codes.BACON_SHOR_GAUGE), EVERY_FAULT, None),
    ],
)
def test_flags_keep_a_distance_of_three(code, noise, seed, ancillas, short_searches):
    order = None if seed is None else [[None] * 9 * k + each for k, each in enumerate(shuffled(code, seed))]
    circuit = code.memory(2, noise, ancillas=ancillas, order=order, flags=True)
    assert_reads_the_checks(circuit)
    assert has_distance_three(circuit)


@each_kind
def test_stims_search_finds_what_flags_gain(ancillas):
    for flags, distance in (False, 2), (True, 3):
        circuit = Code(STEANE).memory(2, EVERY_FAULT, ancillas=ancillas, flags=flags)
        error = circuit.to_stim().search_for_undetectable_logical_errors(
            dont_explore_detection_event_sets_with_size_above=4,
            dont_explore_edges_with_degree_above=4,
            dont_explore_edges_increasing_symptom_degree=False,
        )
        assert (len(error), has_distance_three(circuit)) == (distance, flags)


@pytest.mark.parametrize("measure_parities", [True, False])
@pytest.mark.parametrize("stabilizers", [FIVE_QUBITS, "___XXXX _XX__XX X_X_X_X ___ZZZZ _ZZ__ZZ Z_Z_Z_Z"])
def test_flags_keep_three_on_the_islands_of_a_qubit_code(stabilizers, measure_parities, short_searches):
    code, noise = Code.on_tetrons(stabilizers, measure_parities), NoiseModel(**RATES, islands=4)
    ancillas = KINDS[measure_parities]
    assert has_distance_three(code.memory(2, noise, ancillas=ancillas, flags=True))


@pytest.mark.filterwarnings("error")
def test_there_is_no_warning_where_the_noise_leaves_a_distance_of_three(short_searches):
    # The island holds a logical string of weight 5, but no fault strikes more than two of its Majoranas.
    code = Code(generated_checks("majorana_color_code", distance=5))
    logical = code.logicals[0].majoranas
    noise = NoiseModel(poisoning=0.01, dephasing=0.01, islands=[logical])
    assert has_distance_three(code.memory(2, noise, ancillas="qubit", flags=True))


def test_a_given_pair_on_two_large_islands_takes_two_gates():
    for size in 6, 8:
        code, noise = Code([[0, 1, size, size + 1]], 2 * size), NoiseModel(gate2=0.01, islands=size)
        circuit = code.memory(1, noise, ancillas="qubit", order=[[0, size, size + 1, 1]])
        assert [min(gate) for gate in gates_of(circuit)[0]] == [0, size, size + 1, 1]
        assert_reads_the_checks(circuit)


@pytest.mark.parametrize(
    ("rate", "ancillas"), [("gate2", "qubit"), ("idle", "majorana"), ("correlated", None)]
)
def test_a_fault_with_too_many_outcomes_is_refused_with_no_line_number(rate, ancillas):
    with pytest.raises(fsim.NotSimulableError, match=f"^A fault .* under {rate}") as caught:
        Code([[0, 1, 12, 13]], 24).memory(1, NoiseModel(**{rate: 0.01}, islands=12), ancillas=ancillas)
    assert caught.value.line is None


def test_flags_cannot_help_where_two_islands_hold_a_logical():
    code = Code.on_tetrons("XXXX ZZZZ")
    with pytest.warns(UserWarning, match="has distance 2, which is below 3") as caught:
        circuit = code.memory(1, NoiseModel(idle=0.01, islands=4), ancillas="qubit", flags=True)
    assert (caught[0].filename, code.distance(), len(circuit.shortest_error())) == (__file__, 4, 2)


@each_kind
def test_flags_leave_a_chain_its_distance_under_dephasing(ancillas):
    chain = Code([[2 * k + 1, 2 * k + 2] for k in range(4)], 10)
    assert (
        len(chain.memory(2, NoiseModel(dephasing=0.01), ancillas=ancillas, flags=True).shortest_error()) == 5
    )


def test_the_search_beats_the_ascending_order():
    code = Code(reed_muller(1, 4))
    ascending = [check.majoranas for check in code.checks]
    for noise, distance in (EVERY_FAULT, 2), (NoiseModel(poisoning=0.01), 3):
        assert len(code.memory(2, noise, ancillas="majorana").shortest_error()) == distance
        assert len(code.memory(2, noise, ancillas="majorana", order=ascending).shortest_error()) < distance


def test_the_search_splits_pairs_to_keep_the_distance_that_idling_leaves(short_searches):
    code = Code(generated_checks("majorana_color_code", distance=5))
    circuit = code.memory(2, EVERY_FAULT, ancillas="qubit")
    assert_reads_the_checks(circuit)
    assert has_distance_three(circuit)


@each_kind
def test_every_site_that_a_layer_leaves_alone_idles(ancillas):
    circuit = Code(STEANE, 8).memory(1, NoiseModel(idle=0.01), ancillas=ancillas)
    sites = {*"0123", *(["q0", "q1", "q2"] if ancillas == "qubit" else "456789")}
    for layer in layers_of(circuit):
        idle = {targets[0] for name, _, targets in layer if name == "DEPOLARIZE1"}
        busy = " ".join(" ".join(targets) for name, _, targets in layer if not name.startswith("DE"))
        busy = re.sub(r"[!*]?g(\d+)", lambda factor: f" {int(factor[1]) // 2}", busy)
        assert idle == sites - set(busy.split())


def test_gates_keep_the_parity_of_each_tetron():
    circuit = Code.on_tetrons(FIVE_QUBITS).memory(1, NoiseModel(**RATES, islands=4), ancillas="qubit")
    assert all(min(gate) // 4 == max(gate) // 4 for gates in gates_of(circuit) for gate in gates)


def test_a_larger_lattice_takes_no_more_layers():
    circuit = Code(generated_checks("majorana_color_code", distance=9)).memory(
        1, NoiseModel(), ancillas="qubit"
    )
    assert len(layers_of(circuit)) <= 11
    assert_reads_the_checks(circuit)


def test_a_code_with_no_checks_needs_no_ancillas():
    assert Code([], 2).memory(2, EVERY_FAULT, ancillas="qubit", flags=True) == Code([], 2).memory(
        2, EVERY_FAULT
    )


def likeliest_faults(circuit):
    """A decoder: what the likeliest single fault with some detection events flips."""
    errors = []
    for error in circuit.detector_error_model().flattened():
        if error.type == "error":
            targets = error.targets_copy()
            flips = sum(1 << each.val for each in targets if each.is_logical_observable_id())
            events = sum(1 << each.val for each in targets if each.is_relative_detector_id())
            errors.append((error.args_copy()[0], events, flips))
    return {events: flips for _, events, flips in sorted(errors)} | {0: 0}


@each_kind
def test_with_flags_the_error_rate_falls_as_the_square_of_the_noise(ancillas):
    def failures(p, flags):
        noise = NoiseModel(gate1=p, gate2=p, idle=p, reset=p, readout=p)
        circuit = Code(STEANE).memory(1, noise, ancillas=ancillas, flags=flags)
        table = likeliest_faults(circuit)
        events, flips = circuit.compile_detector_sampler(seed=1).sample(1_000_000, separate_observables=True)
        hit = events.any(axis=1) | flips[:, 0]
        keys = (events[hit] @ (1 << np.arange(events.shape[1]))).tolist()
        return sum(table.get(key, 0) != flip for key, flip in zip(keys, flips[hit, 0].tolist(), strict=True))

    assert math.log(failures(8e-4, True) / failures(2e-4, True), 4) == pytest.approx(2, abs=0.25)
    assert math.log(failures(8e-4, False) / failures(2e-4, False), 4) == pytest.approx(1, abs=0.25)


def test_the_command_takes_the_same_options(tmp_path, monkeypatch, capsys):
    def gen(arguments):
        status = main(["gen", *arguments.split()])
        printed = capsys.readouterr()
        return printed.err if status else fsim.Circuit(printed.out)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "checks").write_text("0 1 2 3\n2 3 4 5")
    (tmp_path / "order").write_text("# Gates.\r\ng0*g2 g1*g3\r\n\r\n-, -, 5, 3, 4, 2", encoding="utf-16")
    (tmp_path / "bad").write_text("0 1 2 3\n2 3 4 x")
    code, order = Code([[0, 1, 2, 3], [2, 3, 4, 5]]), [[0, 2, 1, 3], [None, None, 5, 3, 4, 2]]
    noise = NoiseModel(poisoning=0.01, readout=0.01, gate1=0.02, gate2=0.02, reset=0.02, idle=0.03)
    memory = "memory --checks checks --noise 0.01 --gate_noise 0.02 --idle 0.03"
    assert gen(f"{memory} --ancillas") == code.memory(2, noise, ancillas="qubit")
    flagged = code.memory(2, noise, ancillas="majorana", order=order, flags=True)
    assert gen(f"{memory} --ancillas majorana --order order --flags") == flagged
    assert "bad:2: " in gen(f"{memory} --ancillas --order bad")
    assert "needs --ancillas" in gen(memory)
    colour = fsim.generated("majorana_color_code", ancillas=True)
    assert gen("--ancillas majorana_color_code") == gen("majorana_color_code --ancillas") == colour
    assert "qubit ancillas only" in gen("majorana_color_code --ancillas majorana")


@pytest.mark.parametrize(
    ("name", "ceiling"), [("Hamming", 2), ("Reed-Muller", 4), ("colour", 4), ("bicycle", 4)]
)
def test_the_manuals_table_is_true(name, ceiling):
    tool = runpy.run_path(str(ROOT / "docs" / "tools" / "write_extraction.py"))
    on_whole_modes = tool["CODES"][name].memory(1, NoiseModel(poisoning=0.01, dephasing=0.01))
    assert len(on_whole_modes.shortest_error()) == ceiling
    assert tool["row"](name) in tool["PAGE"].read_text(encoding="utf-8"), (
        "Run docs/tools/write_extraction.py."
    )
