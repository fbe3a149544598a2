"""Find which faults flip each fixed parity, and make detectors that each fault flips few of.

The faults are not the circuit's own. They are *trial faults*: after the vacuum and after every instruction, each
single Majorana or Pauli on the wires that it used, and a wrong bit in every measurement. The trial faults that flip
a parity are its *region*, since they mark where and when it is exposed.

A basis of detectors has a cost: the sum, over the faults, of the squared number of detectors that each flips. Take
a check that is measured three times, with the bits a, b and c:

    a + b and a + c    a wrong a, or an error between a and b, flips both
    a + b and b + c    only a wrong b flips both, so this basis costs less

So a cheap basis is local, and close to the graph that matching needs.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Sequence

import numpy as np

from fsim._base.arrays import bounds_of, ranges
from fsim._base.graphs import incidence
from fsim._program.ops import OP, Op, OpTrait, make_ops, ops_with
from fsim._program.program import program_of_strings, string_count
from fsim._program.tracing import MASK_BITS
from fsim._qec.lightest import light_logical
from fsim._qec.parities import VACUUM, History, Parity
from fsim._qec.traceable import Traceable
from fsim._qec.tracer import Tracer, joined

_GUESSES = 3  # How hard to look for a short logical error.


def _with_trial_faults(circuit: Traceable, history: History, parities: Sequence[Parity]) -> Traceable:
    """The circuit with trial faults for its noise, and with these parities for its detectors."""
    program, totals, first_qubit_row = circuit.program, circuit.listing.totals, circuit.layout.first_qubit_row
    # Add a string for each trial fault: every Majorana, and then the X, Z and Y of every qubit.
    qubits = first_qubit_row + 2 * np.arange(totals.qubits)
    rows = np.append(np.arange(first_qubit_row), qubits[:, None] + [0, 1, 0, 1])
    lengths = np.append(np.ones(first_qubit_row, np.int64), np.tile([1, 1, 2], totals.qubits))
    bounds = np.append(circuit.bounds[:-1], circuit.bounds[-1] + bounds_of(lengths))
    strings = program_of_strings(bounds, 0, np.append(program.rows, rows), circuit.layout)

    ops = program.ops[~np.isin(program.ops["code"], [Op.DETECTOR, Op.OBSERVABLE, Op.CHANNEL])]
    ops["probability"] = ops_with(OpTrait.MEASURES)[ops["code"]]
    ends = np.flatnonzero(np.diff(ops["origin"], prepend=VACUUM, append=VACUUM))
    origins = np.append(VACUUM, ops["origin"])[ends]
    touched = [sorted(history.touched[origin]) for origin in origins.tolist()]
    wires = np.array([wire for each in touched for wire in each], np.int64)
    starts = string_count(program) + wires + np.maximum(wires - first_qubit_row, 0) // 2
    counts = np.where(wires < first_qubit_row, 1, 3)
    tried = ranges(starts, starts + counts)
    faults = make_ops(Op.CHANNEL, len(tried), start=tried, stop=tried + 1)
    faults["param"] = np.repeat(np.arange(len(wires)), counts)  # A qubit's three Paulis share a number.
    ops = np.insert(ops, np.repeat(np.repeat(ends, list(map(len, touched))), counts), faults)

    lookbacks = [[totals.measurements - each for each in history.records_of(parity)] for parity in parities]
    edges = len(program.sites) + bounds_of(list(map(len, lookbacks)))
    detectors = make_ops(Op.DETECTOR, len(parities), start=edges[:-1], stop=edges[1:])
    sites = np.append(program.sites, [each for own in lookbacks for each in own]).astype(np.int32)
    program = program._replace(
        ops=np.concatenate([ops, detectors], dtype=OP), sites=sites, heads=strings.heads, rows=strings.rows
    )
    listing = circuit.listing._replace(totals=totals._replace(lookback=totals.measurements))
    return Traceable(listing, program, circuit.layout, bounds)


def regions_of(circuit: Traceable, history: History, parities: Sequence[Parity]) -> list[set[int]]:
    """The trial faults that flip each parity, by number. Faults that flip the same parities count as one.

    Of a qubit's X, Y and Z, the one that flips the most is left out. A decoder treats it as the other two together.
    """
    tried = _with_trial_faults(circuit, history, parities)
    channels = joined(Tracer(tried, len(parities)).undo(np.arange(len(tried.program.ops))))
    entries, bounds = (channels.entries >> MASK_BITS).tolist(), bounds_of(channels.sizes).tolist()
    sources = tried.program.ops[channels.sources]
    wires = np.where(sources["code"] == Op.CHANNEL, sources["param"], -1 - channels.sources)
    by_weight = np.lexsort([-np.arange(len(wires)), channels.sizes, wires])
    is_third = wires[by_weight[2:]] == wires[by_weight[:-2]]
    kept = np.setdiff1d(np.arange(len(wires)), by_weight[2:][is_third]).tolist()
    effects = dict.fromkeys(tuple(entries[bounds[fault] : bounds[fault + 1]]) for fault in kept)
    faults: list[set[int]] = [set() for _ in parities]
    for fault, flipped in enumerate(effects):
        for parity in flipped:
            faults[parity].add(fault)
    return faults


def distance_of(detectors: Sequence[Collection[int]], observables: Sequence[Collection[int]]) -> int:
    """About how many faults it takes to flip an observable and no detector, or 0 if none can.

    Each parity is given as the faults that flip it.
    """
    rows = [*detectors, *observables]
    matrix = incidence(rows, 1 + max((max(row) for row in rows if row), default=0))
    found = light_logical(matrix[: len(detectors)], matrix[len(detectors) :], _GUESSES)
    return 0 if found is None else len(found)


def lighten(parities: list[Parity], faults: list[set[int]], may_add: Callable[[int, int], bool]) -> None:
    """Lower the cost of a basis by adding parity b to parity a, wherever that helps and `may_add(a, b)`.

    `faults` has the region of each parity. Both lists are updated.
    """
    flipped_by: dict[int, set[int]] = defaultdict(set)
    for index, own in enumerate(faults):
        for fault in own:
            flipped_by[fault].add(index)

    def extra_cost(a: int, b: int) -> int:
        own = faults[a]
        return sum(1 + (-2 if fault in own else 2) * len(flipped_by[fault]) for fault in faults[b])

    queue, waiting = deque(range(len(parities))), set(range(len(parities)))
    while queue:
        a = queue.popleft()
        waiting.remove(a)
        overlaps = Counter([b for fault in faults[a] for b in flipped_by[fault]])
        del overlaps[a]
        changed = False
        promising = [b for b, shared in overlaps.items() if 3 * shared > len(faults[b]) and may_add(a, b)]
        for cost, b in sorted((extra_cost(a, b), b) for b in promising):
            if cost < 0 and extra_cost(a, b) < 0:
                parities[a] ^= parities[b]
                faults[a] ^= faults[b]
                for fault in faults[b]:
                    flipped_by[fault] ^= {a}
                changed = True
        if changed:
            again = sorted({a, *(b for fault in faults[a] for b in flipped_by[fault])} - waiting)
            queue.extend(again)
            waiting.update(again)
