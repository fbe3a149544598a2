"""Noise models against density matrices that are built from the manual's definitions, one operation at a time."""

import itertools
import random
import warnings
from collections import defaultdict

import numpy as np
import pytest

from fsim import Circuit, Code, NoiseModel
from fsim._cli.main import main
from tests.support.dense import sizes, space, unroll

RATES = [
    "poisoning",
    "dephasing",
    "idle",
    "gate1",
    "gate2",
    "reset",
    "readout",
    "single_readout",
    "correlated",
]


def majoranas_of(targets):
    found = set()
    for factor in "*".join(targets).replace("!", "").split("*"):
        found |= {2 * int(factor), 2 * int(factor) + 1} if factor.isdigit() else {int(factor[1:])}
    return found


def subsets(members, even):
    sizes = range(0, len(members) + 1, 2 if even else 1)
    return [subset for size in sizes for subset in itertools.combinations(members, size)]


def faults_of(sites, islands, definite):
    """The distinct faults of some sites, the identity first. A definite parity makes complements alike."""
    choices = [
        [each for each in subsets(site, site in islands) if site not in definite or site[0] not in each]
        for site in sites
    ]
    return [sum(choice, ()) for choice in itertools.product(*choices)]


def sites_of(islands, count):
    taken = {each for island in islands for each in island}
    rests = (tuple(g for g in (at, at + 1) if g < count and g not in taken) for at in range(0, count, 2))
    return [*islands, *filter(None, rests)]


class Dense:
    """The unnormalised state that goes with each record."""

    def __init__(self, modes, rates, islands, definite):
        self.space, self.rates = space(modes), defaultdict(float, rates)
        self.islands, self.definite, self.sites = islands, definite, sites_of(islands, 2 * modes)
        self.states = {"": np.outer(self.space.identity[0], self.space.identity[0])}

    def string(self, majoranas):
        return self.space.product("*".join(f"g{each}" for each in sorted(majoranas)) or "I")

    def branch(self, branches):
        following = defaultdict(int)
        for (record, state), (chance, kraus, bit) in itertools.product(self.states.items(), branches):
            following[record + bit] += chance * kraus @ state @ kraus.conj().T
        self.states = following

    def fail(self, chance, faults):
        if chance and faults:
            errors = [(chance / len(faults), self.string(fault), "") for fault in faults]
            self.branch([(1 - chance, self.space.identity, ""), *errors])

    def touched(self, targets):
        return [site for site in self.sites if majoranas_of(targets) & set(site)]

    def depolarize(self, chance, sites):
        self.fail(chance, faults_of(sites, self.islands, self.definite)[1:])

    def measure(self, targets, sites):
        wrong, single = self.rates["readout"], self.rates["single_readout"] * (len(sites) == 1)
        wrong += single - 2 * wrong * single
        joint, faults = self.rates["correlated"] * (len(sites) > 1), faults_of(sites, self.islands, ())
        branches = [(p * (1 - joint), *rest) for p, *rest in self.space.outcomes("M", [wrong], targets, "")]
        for fault in faults if joint else ():
            for p, kraus, bit in self.space.outcomes("M", [0.5], targets, ""):
                branches.append((p * joint / len(faults), self.string(fault) @ kraus, bit))
        self.branch(branches)

    def flip(self, site, modes):
        for first in [2 * mode for mode in modes if 2 * mode in site][:1]:
            others = [each for each in site if each // 2 != first // 2]
            if others or site not in self.islands:
                self.fail(self.rates["reset"], [(first, *others[:1])])

    def layer(self, text):
        operations = unroll(text)
        for site in self.sites:
            for fault in site:
                self.fail(self.rates["poisoning"], [(fault,)])
            for pair in itertools.combinations(site, 2):
                self.fail(self.rates["dephasing"], [pair])
            if not any(site in self.touched(targets) for _, _, targets in operations):
                self.depolarize(self.rates["idle"], [site])
        resetting = {}
        for name, args, targets in operations:
            sites, mode = self.touched(targets), int(targets[0]) if name in ("R", "MR") else None
            for site in sites:
                if site in resetting and (mode is None or mode in resetting[site]):
                    self.flip(site, resetting.pop(site))
            if name in ("M", "MR"):
                self.measure(targets, sites)
            if mode is not None:
                self.branch(self.space.outcomes("R", [], targets, ""))
                for site in sites:
                    resetting.setdefault(site, []).append(mode)
                    if site not in self.islands:
                        self.flip(site, resetting.pop(site))
            elif name != "M":
                self.branch(self.space.outcomes(name, args, targets, ""))
                self.depolarize(self.rates["gate1" if len(sites) == 1 else "gate2"], sites)
        for site, modes in resetting.items():
            self.flip(site, modes)


def states_of(circuit, modes):
    """The state of the modes for each record. Spare qubits are traced out."""
    spares = sizes(circuit)[1]
    shape = (2**modes, 2**spares) * 2
    states = space(modes, spares).branches(circuit)
    return {record: np.einsum("aibi->ab", state.reshape(shape)) for record, state in states.items()}


def assert_same_states(actual, expected):
    for record in {*actual, *expected}:
        np.testing.assert_allclose(actual.get(record, 0), expected.get(record, 0), atol=1e-10)


def random_layers(rng):
    """Two layers on three modes. Operations of one kind tend to follow each other, so that lines can fuse."""

    def product(weight):
        return "*".join(f"g{each}" for each in sorted(rng.sample(range(6), weight)))

    kinds = {
        "R": lambda: rng.randrange(3),
        "MR": lambda: rng.randrange(3),
        "M": lambda: product(rng.choice([1, 2, 2])),
        "ROT(0.4)": lambda: product(rng.choice([1, 2, 2])),
        "ROT(0.7)": lambda: rng.choice(["g0*g2", "g1*g2", "g1*g2*g4*g5"]),
        "HALF": lambda: rng.randrange(3),
        "APPLY": lambda: product(1),
    }
    names = [rng.choice(list(kinds)) for _ in range(2)]
    lines = [[f"{name} {kinds[name]()}" for _ in range(2 + (name == "R"))] for name in names]
    return [["ROT(0.3) g1*g2", "ROT(0.2) g4*g5"], lines[0] + lines[1]]


def keeps_parity_definite(island, layers):
    """Whether the island starts with a definite parity, and each operation maps that to plus or minus itself."""
    dense = space(3)
    parity = dense.product("*".join(f"g{each}" for each in island))
    steps = unroll("\n".join(line for layer in layers for line in layer))
    return np.isclose(abs(parity[0, 0]), 1) and all(
        any(np.allclose(kraus @ parity, sign * parity @ kraus) for sign in (1, -1))
        for step in steps
        for _, kraus, _ in dense.outcomes(*step, "")
    )


def fused(lines):
    groups = itertools.groupby(lines, lambda line: line.split()[0])
    return [" ".join([name, *(line.split()[1] for line in group)]) for name, group in groups]


ISLANDS = [
    [],
    [(0, 1, 2, 3)],
    [(0, 1, 2, 3, 4, 5)],
    [(0, 1), (2, 3, 4, 5)],
    [(0, 1, 2), (3, 4, 5)],
    [(1, 2, 3, 4)],
]


@pytest.mark.parametrize("seed", range(36))
def test_noise_follows_its_definition_however_the_circuit_is_written(seed):
    rng = random.Random(seed)
    layers, islands = random_layers(rng), ISLANDS[seed % len(ISLANDS)]
    rates = {name: rng.uniform(0.05, 0.3) for name in RATES if rng.random() < 0.7}
    expected = Dense(3, rates, islands, [each for each in islands if keeps_parity_definite(each, layers)])
    for layer in [*layers, []]:
        expected.layer("\n".join(layer))
    split = [line for layer in [*layers, []] for line in [*layer, "TICK"]]
    joined = [line for layer in [*layers, []] for line in [*fused(layer), "TICK"]]
    idle = ["R", "REPEAT 2 {\n}", "REPEAT 2 {\nREPEAT 2 {\nM\n}\n}"]
    notes = ["DETECTOR(1, 2)", "OBSERVABLE_INCLUDE(0)", "SHIFT_COORDS(1)", "REPEAT 2 {\nDETECTOR\n}"]
    padded, annotated = ([f"{line}\n{rng.choice(extras)}" for line in split] for extras in (idle, notes))
    circuits = [Circuit("\n".join(lines)) for lines in (split, joined, padded, annotated)]
    assert circuits[0] == circuits[1] == circuits[2]
    for circuit in circuits:
        noisy = circuit.with_noise(NoiseModel(**rates, islands=islands))
        assert_same_states(states_of(noisy, 3), expected.states)


@pytest.mark.parametrize(
    ("text", "islands", "flips"),
    [
        ("R 0\nR 1", 4, {0: 0.9, 0b11: 0.1}),
        ("MR 1\nDETECTOR rec[-1]\nR 0", 4, {0: 0.9, 0b11: 0.1}),
        ("R 0\nR 1\nR 0\nR 1", 4, {0: 0.9, 0b11: 0.1}),
        ("R 0 2 2 1", [[0, 1, 2, 3]], {0: 0.81, 0b110: 0.09, 0b001: 0.09, 0b111: 0.01}),
        ("R 0\nR 1\nR 2", 6, {0: 0.9, 0b110: 0.1}),
        ("R 0 1", 2, {0: 1}),
    ],
)
def test_a_failed_reset_never_leaves_an_island_odd(text, islands, flips):
    noisy = Circuit(text).with_noise(NoiseModel(reset=0.1, islands=islands))
    occupations = np.diag(sum(states_of(noisy, noisy.num_modes).values())).real
    assert {k: chance for k, chance in enumerate(occupations) if chance} == pytest.approx(flips)


@pytest.mark.parametrize("start", ["HALF 0", "APPLY g0", "ROT(pi/2) g1", "M !0\nCONTROL rec[-1] g0"])
def test_a_tetron_of_odd_parity_depolarizes_as_a_qubit_does(start):
    noisy = Circuit(f"{start}\nTICK\nTICK").with_noise(NoiseModel(idle=0.3, islands=4))
    assert sum(states_of(noisy, 2).values())[0b01, 0b01] == pytest.approx(0.2)


def test_lines_whose_faults_commute_keep_their_text():
    noisy = Circuit("R 0\nR 1\nHALF 0 1\nH q0\nH q1").with_noise(NoiseModel(reset=0.1, gate1=0.2))
    assert str(noisy).splitlines() == [
        *("R 0", "ERROR(0.1) g0", "R 1", "ERROR(0.1) g2", "HALF 0 1", "DEPOLARIZE1(0.2) 0 1"),
        *("H q0", "DEPOLARIZE1(0.2) q0", "H q1", "DEPOLARIZE1(0.2) q1"),
    ]


@pytest.mark.parametrize(
    ("text", "layers", "flattened"),
    [("REPEAT 3 {\nM 0\n}", 3, 1), ("M 0\nREPEAT 2 {\nERROR(0.5) 0\n}\nTICK", 1, 1)],
)
def test_only_a_brace_that_follows_an_operation_makes_a_layer(text, layers, flattened):
    circuit, model = Circuit(text), NoiseModel(poisoning=0.1)
    assert str(circuit.with_noise(model).flattened()).count("ERROR(0.1)") == layers
    assert str(circuit.flattened().with_noise(model)).count("ERROR(0.1)") == flattened


def convolved(law, outcomes):
    """The law of the sum of a bit mask and an independent one, which is given as (probability, mask)."""
    return sum(chance * law[np.arange(len(law)) ^ mask] for chance, mask in outcomes)


def law_of_memory(code, rates, islands):
    """The probability of each mask of the detectors and observables of one noisy round, by enumeration."""
    checks, rates = [set(check.majoranas) for check in code.checks], defaultdict(float, rates)
    count, sites = len(checks), sites_of(islands, code.num_majoranas)
    products = {frozenset()}
    for check in checks:
        products |= {product ^ check for product in products}
    definite = [island for island in islands if frozenset(island) in products]

    def mask(fault, measured=0):
        """The checks that have been measured already see the fault in the next round."""
        seen = [len(check.intersection(fault)) % 2 for check in checks]
        bits = [bit * (k >= measured) for k, bit in enumerate(seen)]
        bits += [bit * (k < measured) for k, bit in enumerate(seen)]
        # An observable is even, with its copy, so only the overlap counts.
        bits += [len(set(logical.majoranas).intersection(fault)) % 2 for logical in code.logicals]
        return sum(bit << k for k, bit in enumerate(bits))

    channels = []
    for site in sites:
        channels += [(rates["poisoning"], [mask([each])]) for each in site]
        channels += [(rates["dephasing"], [mask(pair)]) for pair in itertools.combinations(site, 2)]
        if not any(check.intersection(site) for check in checks):
            channels.append((rates["idle"], list(map(mask, faults_of([site], islands, definite)[1:]))))
    for k, check in enumerate(checks):
        touched, wrong = [site for site in sites if check.intersection(site)], (1 + 2**count) << k
        joint = [mask(fault, k) ^ bit for fault in faults_of(touched, islands, ()) for bit in (0, wrong)]
        channels.append((rates["readout"], [wrong]))
        channels.append(
            (rates["correlated"], joint) if len(touched) > 1 else (rates["single_readout"], [wrong])
        )
    law = np.eye(1, 2 ** (2 * count + len(code.logicals)))[0]
    for chance, masks in channels:
        law = convolved(law, [(1 - chance, 0), *((chance / len(masks), each) for each in masks)])
    return law


@pytest.mark.parametrize("rate", [*RATES, "all"])
@pytest.mark.parametrize(
    ("checks", "count", "islands"),
    [
        ([[0, 1, 2, 3]], 8, [(0, 1, 2, 3), (4, 5, 6, 7)]),
        ([[0, 1, 4, 5]], 8, [(0, 1, 2, 3), (4, 5, 6, 7)]),
        ([[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 4, 5]], 8, [(0, 1, 2, 3), (4, 5, 6, 7)]),
        ([[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 4, 5]], 10, [(0, 1, 2, 3), (4, 5, 6, 7), (8, 9)]),
        ([[1, 2, 3, 4], [1, 2, 5, 6]], 7, [(1, 2, 3, 4)]),
        ([[0, 1, 3, 4]], 9, [(0, 1, 2), (3, 4, 5), (6, 7, 8)]),
        ([[6, 7]], 8, [(0, 1, 2, 3, 4, 5)]),
        ([[0, 2]], 6, [(0, 1), (2, 3), (4, 5)]),
        ([[0, 1]], 5, [(2, 3, 4, 5)]),
    ],
)
def test_a_memory_has_the_faults_of_its_islands(checks, count, islands, rate):
    code, rates = Code(checks, count), dict.fromkeys(RATES if rate == "all" else [rate], 0.1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*num_majoranas=6")
        circuit = code.memory(1, NoiseModel(**rates, islands=islands))
    expected = law_of_memory(code, rates, islands)
    law = np.eye(1, len(expected))[0]
    for error in circuit.to_stim().detector_error_model().flattened():
        if error.type == "error":
            shifts = (
                each.val + 2 * len(checks) * each.is_logical_observable_id() for each in error.targets_copy()
            )
            chance = error.args_copy()[0]
            law = convolved(law, [(1 - chance, 0), (chance, sum(1 << shift for shift in shifts))])
    np.testing.assert_allclose(law, expected, atol=1e-12)


def test_each_majorana_of_an_idle_tetron_that_is_in_no_check_flips_at_four_sevenths_of_the_rate():
    code = Code([[0, 1, 2, 3]], 8)
    sampler = code.memory(1, NoiseModel(idle=0.1, islands=4)).compile_detector_sampler(seed=1)
    flips = sampler.sample(100_000, separate_observables=True)[1].mean(axis=0)
    assert [str(logical) for logical in code.logicals[:4]] == ["g4", "g5", "g6", "g7"]
    np.testing.assert_allclose(flips, [0.4 / 7] * 4 + [0, 0], atol=0.003)


@pytest.mark.parametrize("islands", [4, [[0, 1, 2, 3], [4, 5, 6, 7]]])
def test_a_code_that_ends_inside_an_island_is_warned_of(islands):
    checks, model = [[0, 1, 2, 3], [0, 1, 5, 6]], NoiseModel(poisoning=0.1, islands=islands)
    with pytest.warns(UserWarning, match="7 Majoranas.*num_majoranas=8") as caught:
        Code(checks).memory(1, model)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        Code(checks, 8).memory(1, model)


def test_the_command_warns_of_a_code_that_ends_inside_an_island(tmp_path):
    (tmp_path / "checks.txt").write_text("0 1 2 3\n0 1 5 6")
    with pytest.warns(UserWarning, match="num_majoranas=8"):
        assert not main(["gen", "memory", "--checks", str(tmp_path / "checks.txt"), "--islands", "4"])
