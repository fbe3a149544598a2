"""A basis of all the flows of a circuit.

Each output row and each bit is a *candidate*, which the trace carries backwards. A sum of candidates is a flow if it
commutes with every measurement and reset on the way, and what it has become at the start is its input. After each
stretch of the circuit, elimination does four things:

1. Sums that have cancelled altogether are finished: they are flows with the input 1.
2. The oldest candidate of each such sum is dropped. That keeps the others few, and recent, so that they stay local.
3. The rest give way to their sums that commuted with every measurement of the stretch.
4. Each gains the recent measurements that shorten its string. Otherwise strings would spread with every round.

In `M Z0` twice, the candidates are X0, Z0 and the two bits. Both bits become Z0, so `1 -> Z0 xor rec[1]` and
`1 -> Z0 xor rec[0]` are finished. X0 anticommutes and is lost, and `Z0 -> rec[0]` is left. A last trace finds the signs.
"""

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, string_from
from fsim._base.arrays import Integers
from fsim._base.memory import require_memory
from fsim._kernels import sparse_gf2
from fsim._kernels.sparse_gf2 import Sets, count_of, owners_of, renamed, sizes_of, stacked, taken, where
from fsim._language.listing import Listing
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.ops import Op
from fsim._qec.flows.checking import powers_of
from fsim._qec.flows.flow import IDENTITY, Flow, flow_from
from fsim._qec.flows.kernel import AT_ROTATION, AT_START
from fsim._qec.flows.noiseless import Noiseless, noiseless, warn_of_padding
from fsim._qec.flows.periods import Periods
from fsim._qec.flows.tracer import Clashes, FlowTracer

# A stretch has about one layer of measurements. Longer ones let strings spread, and each costs as much as all the rows.
_LEAST_BITS, _ROWS_A_BIT = 128, 2
_LIGHT = 16  # The most terms of a flow that many others may gain.


class _Blocked(Exception):
    """A flow of the rest of the circuit anticommutes with this op, which is no Clifford."""

    def __init__(self, op: int) -> None:
        self.op = op


class _Search:
    """The candidates are held oldest first, as their present terms and as nodes that tell what they are sums of.

    With R rows and M bits, a node below R + M is a term at the end of the circuit, and any other a sum of nodes.
    """

    def __init__(self, circuit: Noiseless) -> None:
        self._tracer, self._rows = FlowTracer(circuit), circuit.layout.rows
        self._bits = circuit.listing.totals.measurements
        self._waiting = self._bits  # The bits below this one are no candidates yet.
        self._nodes = np.append(
            np.arange(FIRST_MAJORANA_ROW, self._rows), [SPARE] * bool(circuit.layout.modes)
        ).astype(np.int64)
        self._terms = sparse_gf2.singletons(self._nodes)
        # Whether a row at the end is among those summed.
        self._has_output = np.ones(len(self._nodes), np.bool_)
        self._sums, self._next_node = [sparse_gf2.from_lists([])], self._rows + self._bits
        self._finished: list[Sets] = []
        # A reset can cancel candidates with neither a clash nor a bit. Unitary gates need no elimination.
        self._resets = bool((circuit.program.ops["code"] == Op.RESET).any())

    def _add_bits(self) -> None:
        floor = max(0, self._tracer.recorded - max(self._rows // _ROWS_A_BIT, _LEAST_BITS))
        bits = np.arange(self._waiting - 1, floor - 1, -1)
        self._waiting = floor
        self._has_output = np.append(self._has_output, np.zeros(len(bits), np.bool_))
        self._nodes = np.append(self._nodes, self._rows + self._bits - 1 - bits)
        self._terms = stacked(
            [self._terms, sparse_gf2.singletons(self._rows + self._tracer.recorded - 1 - bits)]
        )

    def _eliminate(self, clashes: Clashes) -> None:
        terms, count, steps = self._terms, len(self._nodes), len(clashes.sources)
        columns = int(terms.members.max(initial=0)) + 1
        owners, both = (
            np.append(owners_of(terms), clashes.flows),
            np.append(terms.members, columns + clashes.steps),
        )
        relations = sparse_gf2.relations_of(sparse_gf2.from_pairs(owners, both, count), columns + steps)
        self._finished.append(renamed(relations, self._nodes))
        is_kept = np.ones(count, np.bool_)
        # Any order gives the same pivots. A heavy sum that came first would be added to all the light ones.
        lightest_first = taken(relations, np.argsort(sizes_of(relations), kind="stable"))
        is_kept[sparse_gf2.pivots_of(lightest_first, count)] = False
        # Those that come first are added to the others, so they are the lightest, and of those the youngest.
        kept = np.flatnonzero(is_kept)[::-1]
        kept = kept[np.argsort(np.bincount(owners, minlength=count)[kept], kind="stable")]
        clashes_of = taken(sparse_gf2.from_pairs(clashes.flows, clashes.steps, count), kept)
        sums = renamed(sparse_gf2.relations_of(clashes_of, steps), kept)
        sums = taken(sums, np.argsort(sums.members[sums.bounds[:-1]]))
        self._replace_by(sums, columns)
        everyone = np.ones(len(self._nodes), np.bool_)
        self._replace_by(sparse_gf2.lightening(self._terms, columns, everyone, ~self._has_output), columns)

    def _replace_by(self, sums: Sets, columns: int) -> None:
        """Take these sums for the candidates."""
        self._terms = sparse_gf2.sums(sums, self._terms, columns)
        self._has_output = np.bincount(owners_of(sums), self._has_output[sums.members], count_of(sums)) > 0
        new = np.flatnonzero(sizes_of(sums) > 1)
        self._sums.append(renamed(taken(sums, new), self._nodes))
        self._nodes = self._nodes[sums.members[sums.bounds[:-1]]]
        self._nodes[new] = self._next_node + np.arange(len(new))
        self._next_node += len(new)

    def run(self) -> tuple[Sets, Sets]:
        """The inputs of the flows that are left at the start, and the terms at the end of those and of the finished."""
        tracer, first_sum = self._tracer, self._rows + self._bits
        periods = Periods(tracer)
        while tracer.status != AT_START:
            self._add_bits()
            tracer.load(self._terms)
            place, recorded = tracer.place, tracer.recorded
            clashes = tracer.advance(self._waiting, stops_at_rotations=True)
            if tracer.status == AT_ROTATION and tracer.place == place:
                raise _Blocked(tracer.op)
            self._terms = tracer.terms()
            if (
                len(clashes.flows)
                or tracer.recorded < recorded
                or (self._resets and tracer.status == AT_START)
            ):
                self._eliminate(clashes)
                periods = Periods(tracer)
            periods.skip()
        roots = stacked([sparse_gf2.singletons(self._nodes), *self._finished[::-1]])
        return self._terms, sparse_gf2.expanded(roots, stacked(self._sums), first_sum, first_sum)


def _made_even(flows: Sets, layout: Layout) -> Sets:
    """A basis of the sums whose outputs have an even number of Majorana rows, as all strings of a program do.

    The spare Majorana was a candidate by itself, so that a lone Majorana could be one too. If the circuit does little
    to the spare, each odd sum gains it. Otherwise that would make them all heavy, and each gains the next odd sum.
    """
    owners, count = owners_of(flows), count_of(flows)
    odd = np.flatnonzero(np.bincount(owners[flows.members < layout.first_qubit_row], minlength=count) & 1)
    if not len(odd):
        return flows
    light = np.intersect1d(odd[sizes_of(flows)[odd] <= _LIGHT], owners[flows.members == SPARE])
    dropped = light[np.argmin(sizes_of(flows)[light])] if len(light) else odd[-1]
    partners = np.full(len(odd) - 1, dropped) if len(light) else odd[1:]
    kept = np.delete(np.arange(count), dropped)
    choices = sparse_gf2.from_pairs(np.append(kept, odd[odd != dropped]), np.append(kept, partners), count)
    return sparse_gf2.sums(taken(choices, kept), flows, int(flows.members.max()) + 1)


def _with_detectors_apart(flows: Sets, first_input: int, rows: int) -> Sets:
    """Make the outputs of the flows without an input independent, so that every detector is a sum of bare bits.

    Of several flows that prepare one string, the one with the latest bits keeps it.
    """
    last = flows.members[flows.bounds[1:] - 1]
    preparing = np.flatnonzero((last < first_input) & (flows.members[flows.bounds[:-1]] < rows))
    preparing = preparing[np.argsort(last[preparing], kind="stable")]
    outputs = taken(where(flows, flows.members < rows), preparing)
    relations = renamed(sparse_gf2.relations_of(outputs, rows), preparing)
    others = np.delete(np.arange(count_of(flows)), relations.members[relations.bounds[:-1]])
    return stacked([taken(flows, others), sparse_gf2.sums(relations, flows, first_input + rows)])


def _lightened(flows: Sets, first_input: int, rows: int) -> Sets:
    """Shorten the strings of the flows that have both an input and an output, so that they are easy to read.

    They first gain flows that have only one, such as an ancilla's parity, and then short ones of their own kind.
    """
    for is_second in (False, True):
        owners, count = owners_of(flows), count_of(flows)
        sides = flows.members > first_input + SPARE, (flows.members > SPARE) & (flows.members < rows)
        has_input, has_output = (np.bincount(owners[side], minlength=count) > 0 for side in sides)
        has_both, columns = has_input & has_output, first_input + rows
        if not has_both.any():
            break
        is_helper = (has_input != has_output) | has_both & is_second & (sizes_of(flows) <= _LIGHT)
        choices = sparse_gf2.lightening(where(flows, sides[0] | sides[1]), columns, has_both, is_helper)
        flows = sparse_gf2.sums(choices, flows, columns)
    return flows


def _hermitian_powers(strings: Sets, layout: Layout) -> Integers:
    """The power of i that makes each plain product of ascending rows a string with the sign 1. See `to_rows`."""
    owners, rows, count = owners_of(strings), strings.members, count_of(strings)
    is_y = (owners[1:] == owners[:-1]) & (rows[1:] ^ rows[:-1] == 1) & (rows[1:] >= layout.first_qubit_row)
    majoranas = np.bincount(owners[rows < layout.first_qubit_row], minlength=count)
    return np.bincount(owners[1:][is_y], minlength=count) - majoranas // 2


def _string(rows: list[int], power: int, first_qubit_row: int) -> MajoranaString:
    if not rows and not power:
        return IDENTITY
    paulis: dict[int, str] = {}
    for row in rows:
        if row >= first_qubit_row:
            qubit = (row - first_qubit_row) >> 1
            paulis[qubit] = "Y" if qubit in paulis else "XZ"[row & 1]
    majoranas = [row - FIRST_MAJORANA_ROW for row in rows if SPARE < row < first_qubit_row]
    return string_from(power, majoranas, paulis.items())


def _generators(circuit: Noiseless) -> list[Flow]:
    layout, rows, bits = circuit.layout, circuit.layout.rows, circuit.listing.totals.measurements
    inputs, ends = _Search(circuit).run()
    # From here on a flow is one set: its terms at the end, and then the rows of its input.
    owners = np.append(owners_of(ends), owners_of(inputs))
    flows = sparse_gf2.from_pairs(
        owners, np.append(ends.members, inputs.members + rows + bits), count_of(ends)
    )
    flows = _with_detectors_apart(flows, rows + bits, rows)
    flows = _lightened(_made_even(flows, layout), rows + bits, rows)
    flows = sparse_gf2.from_pairs(owners_of(flows), flows.members, count_of(flows))
    is_input = flows.members >= rows + bits
    inputs = where(Sets(flows.bounds, flows.members - np.int32(rows + bits)), is_input)
    outputs, ends = where(flows, flows.members < rows), where(flows, ~is_input)
    powers = powers_of(circuit, inputs, outputs, ends)
    powers = (powers + _hermitian_powers(inputs, layout) + _hermitian_powers(outputs, layout)) % 4
    records = where(Sets(ends.bounds, rows + bits - 1 - ends.members), ends.members >= rows)
    first = layout.first_qubit_row
    found = zip(*map(sparse_gf2.to_lists, (inputs, outputs, records)), powers.tolist(), strict=True)
    # In the order of their inputs, with the flows that have none last.
    ordered = sorted(found, key=lambda flow: (not flow[0], flow[0][-1:], flow[2][:1], flow[1]))
    return [
        flow_from(_string(before, 0, first), _string(after, power, first), tuple(reversed(own)))
        for before, after, own, power in ordered
    ]


def flow_generators(listing: Listing) -> list[Flow]:
    circuit = noiseless(listing)
    warn_of_padding(listing)
    require_memory(
        500 * (circuit.layout.rows + listing.totals.measurements), "Listing the flows of this circuit"
    )
    try:
        return _generators(circuit)
    except _Blocked as blocked:
        if (clifford := circuit.with_phases_added_up()) is not None:
            return _generators(clifford)
        cause = "this gate is not a Clifford, so the circuit's flows cannot be listed. has_flow decides any that commute with it"
        raise circuit.refusal(blocked.op, cause) from None
