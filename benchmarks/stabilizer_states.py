"""Dense Majorana Cliffords and stabilizer states. stim and paulimer get their Jordan-Wigner images.

`python -m benchmarks --only tableau:` runs these rows. A run repeats a quick operation, and counts the time of one.
"""

import itertools
import math
import time
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import stim

import fsim
from benchmarks.harness import Contest, Peer, Run, SelfTimed, Workload
from fsim._kernels import gf2

_CALLS = {16: 200, 256: 4}  # In one run, by the number of modes. It is one at any other size.
_QUICK_CALLS = 200  # For operations that take microseconds at every size.


class Sides(NamedTuple):
    """One call of fsim, and of each form of each peer. `check` takes our result and any peer's."""

    ours: Run
    stim: Mapping[str, Run]
    check: Callable[[Any, Any], None]
    paulimer: Mapping[str, Run] | None = None
    calls: int | None = None


def _per_call(call: Run, calls: int) -> SelfTimed:
    start = time.perf_counter()
    for _ in range(calls):
        result = call()
    return SelfTimed((time.perf_counter() - start) / calls, result)


def _clifford(modes: int, seed: int) -> tuple[fsim.MajoranaTableau, stim.Tableau]:
    tableau = fsim.MajoranaTableau.random(modes, seed)
    return tableau, tableau.to_stim()


def _state(modes: int, seed: int) -> tuple[fsim.Simulator, stim.TableauSimulator]:
    (tableau, image), ours, theirs = _clifford(modes, seed), fsim.Simulator(modes), stim.TableauSimulator()
    ours.do(tableau)
    theirs.set_inverse_tableau(image.inverse())
    return ours, theirs


def _dense_pauli(string: stim.PauliString) -> Any:
    import paulimer

    return paulimer.DensePauli(str(string).replace("_", "I"))


def _unitary(image: stim.Tableau) -> Any:
    import paulimer

    outputs = (output(qubit) for qubit in range(len(image)) for output in (image.x_output, image.z_output))
    unitary = paulimer.CliffordUnitary.from_images([*map(_dense_pauli, outputs)])
    _assert_same_clifford(image, unitary)
    return unitary


def _assert_same_clifford(image: stim.Tableau, theirs: Any) -> None:
    if isinstance(theirs, stim.Tableau):
        assert image == theirs
        return
    for qubit in range(0, len(image), 1 + len(image) // 16):
        assert theirs.image_x(qubit) == _dense_pauli(image.x_output(qubit))
        assert theirs.image_z(qubit) == _dense_pauli(image.z_output(qubit))


def _clifford_check() -> Callable[[fsim.MajoranaTableau, Any], None]:
    """Every run gives the same tableau, so only the first is converted."""
    first: list[Any] = []

    def check(ours: fsim.MajoranaTableau, theirs: Any) -> None:
        first[:] = first or (ours, ours.to_stim())
        assert ours == first[0]
        _assert_same_clifford(first[1], theirs)

    return check


def _assert_same_state(ours: fsim.Simulator, theirs: Any) -> None:
    """On some of the stabilizers, signs included."""
    modes = ours.num_modes
    for string in (each.to_stim(modes) for each in ours.stabilizers()[:: 1 + modes // 16]):
        if isinstance(theirs, stim.TableauSimulator):
            assert theirs.peek_observable_expectation(string) == 1
        else:  # It is a product of Z before the unitary, with the sign 1.
            before = theirs.clifford.preimage_of(_dense_pauli(string))
            assert before.exponent == 0 and set(before.characters) <= set("IZ")


def _then(modes: int) -> Sides:
    (a, image_a), (b, image_b) = _clifford(modes, 1), _clifford(modes, 2)
    unitary_a, unitary_b = _unitary(image_a), _unitary(image_b)
    return Sides(
        lambda: a.then(b),
        {"": lambda: image_a.then(image_b)},
        _clifford_check(),
        {"": lambda: unitary_b * unitary_a},
    )


def _inverse(modes: int) -> Sides:
    tableau, image = _clifford(modes, 1)
    return Sides(tableau.inverse, {"": image.inverse}, _clifford_check(), {"": _unitary(image).inverse})


def _random(modes: int) -> Sides:
    def check(ours: fsim.MajoranaTableau, theirs: stim.Tableau) -> None:
        assert ours.num_modes == len(theirs)

    return Sides(
        partial(fsim.MajoranaTableau.random, modes), {"": partial(stim.Tableau.random, modes)}, check
    )


def _paulimer_state(unitary: Any) -> Any:
    import paulimer

    simulation = paulimer.OutcomeSpecificSimulation(unitary.qubit_count)
    simulation.apply_clifford(unitary)
    return simulation


def _do(modes: int) -> Sides:
    """Each side applies the tableau again and again to a dense state. They are compared after one more each."""
    (tableau, image), (ours, theirs), sites = _clifford(modes, 1), _state(modes, 2), list(range(modes))
    unitary, start = _unitary(image), _unitary(_clifford(modes, 2)[1])
    once = [ours.copy(), theirs.copy(), _paulimer_state(start)]
    once[0].do(tableau), once[1].do_tableau(image, sites), once[2].apply_clifford(unitary)

    @cache
    def check(*results: None) -> None:
        for peer in once[1:]:
            _assert_same_state(once[0], peer)

    in_stim, in_paulimer = partial(theirs.do_tableau, image, sites), _paulimer_state(start).apply_clifford
    return Sides(partial(ours.do, tableau), {"": in_stim}, check, {"": partial(in_paulimer, unitary)})


def _from_stabilizers(modes: int) -> Sides:
    """paulimer is left out beyond 256 modes, where one call takes many seconds."""
    import paulimer

    tableau, image = _clifford(modes, 1)
    strings, paulis = [tableau(str(mode)) for mode in range(modes)], image.to_stabilizers()
    dense = [*map(_dense_pauli, paulis)]

    def in_stim() -> stim.TableauSimulator:
        simulator = stim.TableauSimulator()
        simulator.set_state_from_stabilizers(paulis)
        return simulator

    def in_paulimer() -> Any:
        return _paulimer_state(paulimer.encoding_clifford_of(dense, modes))

    ours = partial(fsim.Simulator.from_stabilizers, strings)
    return Sides(ours, {"": in_stim}, _assert_same_state, {"": in_paulimer} if modes <= 256 else None)


def _stabilizers(modes: int) -> Sides:
    ours, theirs = _state(modes, 1)

    def check(strings: list[fsim.MajoranaString], paulis: list[stim.PauliString]) -> None:
        assert len(strings) == len(paulis)
        assert all(
            theirs.peek_observable_expectation(s.to_stim(modes)) == 1 for s in strings[:: 1 + modes // 16]
        )

    return Sides(ours.stabilizers, {"": theirs.canonical_stabilizers}, check)


def _copy(modes: int) -> Sides:
    ours, theirs = _state(modes, 1)
    return Sides(ours.copy, {"": theirs.copy}, _assert_same_state, calls=_QUICK_CALLS)


def _image(modes: int) -> Sides:
    """The pair is on neighbouring modes, so that the peers' string has two factors as well."""
    (tableau, image), pair = _clifford(modes, 1), fsim.MajoranaString("g3*g4")
    pauli = pair.to_stim(modes)

    def check(ours: fsim.MajoranaString, theirs: Any) -> None:
        string = ours.to_stim(modes)
        assert theirs == (string if isinstance(theirs, stim.PauliString) else _dense_pauli(string))

    in_paulimer = partial(_unitary(image).image_of, _dense_pauli(pauli))
    return Sides(partial(tableau, pair), {"": partial(image, pauli)}, check, {"": in_paulimer}, _QUICK_CALLS)


def _random_shot(modes: int) -> Sides:
    sites = list(range(modes))

    def ours() -> Any:
        return fsim.Simulator.random(modes).sample(1)[0]

    def in_stim(as_inverse: bool) -> list[bool]:
        simulator, tableau = stim.TableauSimulator(), stim.Tableau.random(modes)
        simulator.set_inverse_tableau(tableau) if as_inverse else simulator.do_tableau(tableau, sites)
        return simulator.measure_many(*sites)

    def check(bits: Any, theirs: list[bool]) -> None:
        assert (len(bits), sum(bits) % 2) == (len(theirs), 0)

    forms = {"`do_tableau`": partial(in_stim, False), "`set_inverse_tableau`": partial(in_stim, True)}
    return Sides(ours, forms, check)


def _fidelity(modes: int) -> Sides:
    (a, peer_a), (b, peer_b), seeds = _state(modes, 1), _state(modes, 2), itertools.count(3)
    while (
        a.fidelity(b, log=True) == -math.inf
    ):  # A pair that is not orthogonal makes stim's loop run to its end.
        b, peer_b = _state(modes, next(seeds))

    def in_stim(generators: Run) -> float:
        simulator, halvings = peer_a.copy(), 0
        for string in generators():
            value = simulator.peek_observable_expectation(string)
            if value < 0:
                return -math.inf
            if value == 0:
                simulator.postselect_observable(string)
                halvings += 1
        return -halvings

    def check(ours: float, theirs: float) -> None:
        assert ours == theirs

    forms = {"": partial(in_stim, lambda: peer_b.current_inverse_tableau().inverse().to_stabilizers())}
    return Sides(partial(a.fidelity, b, log=True), forms, check)


def contest_of(sides: Callable[[int], Sides], modes: int, peer: str, target: float, quick: bool) -> Contest:
    """The target is the ratio to one peer."""
    modes = min(modes, 40) if quick else modes
    ours, in_stim, check, in_paulimer, calls = sides(modes)
    calls = calls or _CALLS.get(modes, 1)
    peers = [
        Peer(
            name,
            target if name == peer else None,
            {form: partial(_per_call, call, calls) for form, call in forms.items()},
        )
        for name, forms in (("stim", in_stim), ("paulimer", in_paulimer))
        if forms
    ]
    return Contest(lambda _: _per_call(ours, calls), peers, check)


def _large_overlap(method: str, quick: bool) -> Contest:
    """States that differ by some rotations have an overlap within the range of a float."""
    modes, generator = 300 if quick else 4096, np.random.default_rng(1)
    a = fsim.Simulator.random(modes, seed=1)
    b, rotations = a.copy(), fsim.Circuit()
    rotations.append("BRAID4", generator.permutation(2 * modes)[: modes // 4 * 4])
    b.do(rotations)
    bits = gf2.pack(generator.integers(2, size=(modes, 2 * modes), dtype=np.uint8))
    halvings = modes // 4

    def check(ours: complex, theirs: Any) -> None:
        assert math.isclose(abs(ours), 2 ** (-halvings / 2 if method == "overlap" else -halvings))

    peers = [
        Peer("fsim's `stabilizers()`", 1, {"": lambda: len(a.stabilizers())}),
        Peer("fsim's elimination of bare bits", None, {"": lambda: gf2.row_reduce(bits.copy())}),
    ]
    return Contest(lambda _: getattr(a, method)(b), peers, check)


def _pairing_overlap(method: str, quick: bool) -> Contest:
    def overlap(modes: int) -> Run:
        a, braids = fsim.Simulator.random(modes, "pairing", seed=1), fsim.Circuit()
        b = a.copy()
        braids.append("BRAID", np.arange(100))
        b.do(braids)
        return partial(getattr(a, method), b)

    modes = 10**4 if quick else 10**6
    large, small = overlap(modes), overlap(modes // 10)

    def check(ours: complex, theirs: list[complex]) -> None:
        assert all(2**-51 < abs(value) < 2**-20 for value in (ours, *theirs))

    peer = Peer("fsim, ten times on a tenth of the modes", None, {"": lambda: [small() for _ in range(10)]})
    return Contest(lambda _: large(), [peer], check)


# The operation, its sides, what it is, the peer that has a target, and that target at 16 modes and above.
OPERATIONS: list[tuple[str, Callable[[int], Sides], str, str, float, float]] = [
    ("then", _then, "the product of two random `MajoranaTableau`s", "paulimer", 1, 2),
    ("inverse", _inverse, "the inverse of a random `MajoranaTableau`", "paulimer", 1, 3),
    ("random", _random, "`MajoranaTableau.random`", "stim", 1, 5),
    ("do", _do, "`Simulator.do` of a random tableau on a random state", "stim", 1, 5),
    ("from_stabilizers", _from_stabilizers, "a simulator from dense stabilizers", "stim", 0.33, 2),
    ("stabilizers", _stabilizers, "the canonical stabilizers of a random state", "stim", 1, 3),
    ("copy", _copy, "a copy of a simulator in a random state", "stim", 0.5, 0.5),
    ("image", _image, "a random tableau's image of a pair of Majoranas", "stim", 0.2, 0.2),
    ("random shot", _random_shot, "`Simulator.random`, and one shot of every mode", "stim", 2, 5),
    ("fidelity", _fidelity, "the fidelity of two random states. stim peeks and postselects", "stim", 5, 5),
]
_WITH_PAULIMER = _then, _inverse, _do, _from_stabilizers, _image

WORKLOADS = [
    *(
        Workload(
            f"tableau: {name}, {modes:,} modes",
            partial(contest_of, sides, modes, peer, small if modes == 16 else large),
            ["paulimer"] if sides in _WITH_PAULIMER else [],
            about if modes == 16 else "",
        )
        for name, sides, about, peer, small, large in OPERATIONS
        for modes in (16, 256, 1024)
    ),
    *(
        Workload(f"tableau: {method}, {sizes}", partial(prepare, method), about=f"`{method}` of {about}")
        for sizes, prepare, about in (
            ("4,096 modes", _large_overlap, "a random stabilizer state with itself after 1,024 `BRAID4`s"),
            (
                "pairings of 10^6 modes",
                _pairing_overlap,
                "a random pairing state with itself after 50 braids",
            ),
        )
        for method in ("fidelity", "overlap")
    ),
]
