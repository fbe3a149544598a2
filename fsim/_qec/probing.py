"""How exposed each parity of a record is, and how to trade parities for sums that are less so.

The circuit's own noise plays no part. The vacuum and every instruction are followed by each single fault on its own places,
and every measurement may be misread. Of a qubit's three Paulis, the one that flips the most is left out, since
a decoder takes it for the product of the others. Probes that flip the same parities count as one.
A basis costs the sum, over
the probes, of the squared number of parities that each flips. So a light basis is local, and close to a graph.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Sequence

import numpy as np
from scipy import sparse

from fsim._base.arrays import bounds_of, ranges
from fsim._program.ops import OP, Op, OpTrait, make_ops, ops_with
from fsim._program.program import program_of_strings, string_count
from fsim._program.tracing import MASK_BITS
from fsim._qec.lightest import light_logical
from fsim._qec.parities import VACUUM, History, Parity
from fsim._qec.traceable import Traceable
from fsim._qec.tracer import Tracer, joined

_GUESSES = 3  # How hard to look for a short logical error.


def _probed(circuit: Traceable, history: History, parities: Sequence[Parity]) -> Traceable:
    """The circuit with probes for its noise, and the parities for its detectors."""
    program, totals, first_qubit_row = circuit.program, circuit.listing.totals, circuit.layout.first_qubit_row
    # Each row is a string, and after a qubit's X and Z comes its Y.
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
    places = np.array([place for each in touched for place in each], np.int64)
    starts = string_count(program) + places + np.maximum(places - first_qubit_row, 0) // 2
    counts = np.where(places < first_qubit_row, 1, 3)
    probed = ranges(starts, starts + counts)
    probes = make_ops(Op.CHANNEL, len(probed), start=probed, stop=probed + 1)
    probes["param"] = np.repeat(np.arange(len(places)), counts)  # Those of one qubit share a number.
    ops = np.insert(ops, np.repeat(np.repeat(ends, list(map(len, touched))), counts), probes)

    records = [[history.bits[bit].record for bit in parity] for parity in parities]
    lookbacks = [[totals.measurements - each for each in own if each is not None] for own in records]
    edges = len(program.sites) + bounds_of(list(map(len, lookbacks)))
    detectors = make_ops(Op.DETECTOR, len(parities), start=edges[:-1], stop=edges[1:])
    sites = np.append(program.sites, [each for own in lookbacks for each in own]).astype(np.int32)
    program = program._replace(
        ops=np.concatenate([ops, detectors], dtype=OP), sites=sites, heads=strings.heads, rows=strings.rows
    )
    listing = circuit.listing._replace(totals=totals._replace(lookback=totals.measurements))
    return Traceable(listing, program, circuit.layout, bounds)


def probes_of(circuit: Traceable, history: History, parities: Sequence[Parity]) -> list[set[int]]:
    """The probes that flip each parity."""
    probed = _probed(circuit, history, parities)
    channels = joined(Tracer(probed, len(parities)).undo(np.arange(len(probed.program.ops))))
    entries, bounds = (channels.entries >> MASK_BITS).tolist(), bounds_of(channels.sizes).tolist()
    sources = probed.program.ops[channels.sources]
    places = np.where(sources["code"] == Op.CHANNEL, sources["param"], -1 - channels.sources)
    by_weight = np.lexsort([-np.arange(len(places)), channels.sizes, places])
    is_third = places[by_weight[2:]] == places[by_weight[:-2]]
    kept = np.setdiff1d(np.arange(len(places)), by_weight[2:][is_third]).tolist()
    effects = dict.fromkeys(tuple(entries[bounds[probe] : bounds[probe + 1]]) for probe in kept)
    probes: list[set[int]] = [set() for _ in parities]
    for probe, flipped in enumerate(effects):
        for parity in flipped:
            probes[parity].add(probe)
    return probes


def distance_of(detectors: Sequence[Collection[int]], observables: Sequence[Collection[int]]) -> int:
    """About how many faults it takes to flip an observable and no detector, or 0 if none can.

    Each parity is given as the faults that flip it.
    """
    rows = [*detectors, *observables]
    faults = np.array([fault for row in rows for fault in row], np.int64)
    bounds, shape = bounds_of(list(map(len, rows))), (len(rows), faults.max(initial=0) + 1)
    matrix = sparse.csr_array((np.ones(len(faults)), faults, bounds), shape)
    found = light_logical(matrix[: len(detectors)], matrix[len(detectors) :], _GUESSES)
    return 0 if found is None else len(found)


def lighten(parities: list[Parity], probes: list[set[int]], may_add: Callable[[int, int], bool]) -> None:
    """Add parity b to parity a, in place, wherever `may_add(a, b)` and that lowers the cost."""
    flipped_by: dict[int, set[int]] = defaultdict(set)
    for index, own in enumerate(probes):
        for probe in own:
            flipped_by[probe].add(index)

    def extra_cost(a: int, b: int) -> int:
        own = probes[a]
        return sum(1 + (-2 if probe in own else 2) * len(flipped_by[probe]) for probe in probes[b])

    queue, waiting = deque(range(len(parities))), set(range(len(parities)))
    while queue:
        a = queue.popleft()
        waiting.remove(a)
        overlaps = Counter([b for probe in probes[a] for b in flipped_by[probe]])
        del overlaps[a]
        changed = False
        promising = [b for b, shared in overlaps.items() if 3 * shared > len(probes[b]) and may_add(a, b)]
        for cost, b in sorted((extra_cost(a, b), b) for b in promising):
            if cost < 0 and extra_cost(a, b) < 0:
                parities[a] ^= parities[b]
                probes[a] ^= probes[b]
                for probe in probes[b]:
                    flipped_by[probe] ^= {a}
                changed = True
        if changed:
            again = sorted({a, *(b for probe in probes[a] for b in flipped_by[probe])} - waiting)
            queue.extend(again)
            waiting.update(again)
