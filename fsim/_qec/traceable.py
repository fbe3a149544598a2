"""Prepare a Clifford circuit for the analysis of its errors.

Error models, distances and the search for detectors all ask which faults flip a parity of the record. The *trace*
answers that by carrying the parity backwards through a program, and it reports each fault by the index of its op.
So here a circuit is lowered to a program in which every noise channel and every measurement is an op of its own.
`M(0.01) 0 1 2`, which a sampler runs as one op, becomes three.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fsim._algebra.majorana_string import MajoranaString
from fsim._base.arrays import Integers, Struct, Structs, ranges
from fsim._base.bit_sets import bits_of
from fsim._base.errors import NotSimulableError
from fsim._encodings.cancelling import gates_in
from fsim._language.gates import BY_NAME, ROLES, Role
from fsim._language.listing import Listing
from fsim._language.printer import error_in_instruction
from fsim._language.targets import INDEX, JOINED, KIND, MAJORANA, MODE, PAULI_X, PAULI_Z, QUBIT
from fsim._lowering.assembly import assemble
from fsim._lowering.folding import is_long
from fsim._lowering.lower import folded_steps, without_phases
from fsim._lowering.pending import Interference
from fsim._lowering.refusals import refusal
from fsim._lowering.steps import uses_sink
from fsim._passes.base import Instruction, Item, Pass
from fsim._program.layout import Layout
from fsim._program.ops import Op, OpTrait, ops_with
from fsim._program.program import Program, string_bounds
from fsim._program.rows import hermitian_product
from fsim._program.tracing import MASK_BITS, TRACED_OPS

SHIFT_COORDS = BY_NAME["SHIFT_COORDS"]
_IS_SPLIT = ops_with(OpTrait.MEASURES) | ops_with(OpTrait.NOISE)


class Traceable(NamedTuple):
    """A circuit and its program for the trace.

    A SHIFT_COORDS does nothing to the state. It stays in the program as an APPLY of no strings, so that an error
    model can tell where it stood.
    """

    listing: Listing
    program: Program
    layout: Layout
    bounds: Integers  # Where each string's rows start.

    def rows_of(self, string: int) -> list[int]:
        return self.program.rows[self.bounds[string] : self.bounds[string + 1]].tolist()

    def product(self, op: Struct, members: int) -> MajoranaString:
        """The product of the strings of an op that the bits of `members` pick, without its sign."""
        rows: set[int] = set()
        for member in bits_of(members):
            rows ^= set(self.rows_of(int(op["start"]) + member))
        users_rows = sorted(row for row in rows if row < self.layout.rows)
        return hermitian_product(users_rows, self.layout.first_qubit_row)


class _WithoutWideHeralds(Pass):
    """Rewrites the heralded channels that have more outcomes than the trace can tell apart in one op.

    Each becomes a plain channel whose outcomes also flip a spare qubit. Measuring that qubit gives the herald.
    """

    def instruction(self, instruction: Instruction) -> Iterable[Item]:
        if instruction.gate.role != Role.HERALDED_CHANNEL or len(instruction.args) <= MASK_BITS:
            return [instruction]
        flag, items = self.listing.totals.qubits, []
        for outcomes in gates_in(instruction):
            codes = [PAULI_X | flag]
            for product in outcomes:
                codes += [factor | JOINED for code in product for factor in self._factors(code)]
                codes.append(PAULI_X | flag)
            items.append(instruction._replace(gate=BY_NAME["CHANNEL"], targets=codes))
            items.append(Instruction(BY_NAME["MR"], [QUBIT | flag], [], instruction.line))
        return items

    @staticmethod
    def _factors(code: int) -> list[int]:
        kind, index = code & KIND, code & INDEX
        if kind == MODE:
            return [MAJORANA | 2 * index, MAJORANA | 2 * index + 1]
        return [(PAULI_Z if kind == QUBIT else kind) | index]


def _cut(ops: Structs, sizes: Integers) -> Structs:
    """Split op k into ops on at most `sizes[k]` strings each, or leave it whole if that is 0. Loops keep their ends."""
    lengths = ops["stop"] - ops["start"]
    counts = np.where(sizes > 0, -(-lengths // np.maximum(sizes, 1)), 1)
    pieces, sizes = np.repeat(ops, counts), np.repeat(sizes, counts)
    pieces["start"] += sizes * ranges(np.zeros_like(counts), counts)
    pieces["stop"] = np.where(sizes > 0, np.minimum(pieces["start"] + sizes, pieces["stop"]), pieces["stop"])
    braces, firsts = np.flatnonzero(ops["jump"]), np.cumsum(counts) - counts
    pieces["jump"][firsts[braces]] = firsts[braces + ops["jump"][braces]] - firsts[braces]
    return pieces


def _one_op_each(ops: Structs) -> Structs:
    """Give each measurement and channel its own op, and split channels with more strings than the trace can take."""
    ops = _cut(ops, np.where(_IS_SPLIT[ops["code"]], ops["group"], 0))
    is_wide = (ops["code"] == Op.CHANNEL) & (ops["group"] > MASK_BITS)
    if is_wide.any():
        ops["param"][is_wide] -= ops["start"][is_wide]  # So that a piece's weights move with its strings.
        ops = _cut(ops, is_wide * MASK_BITS)
        is_piece = (ops["code"] == Op.CHANNEL) & (ops["group"] > MASK_BITS)
        ops["param"][is_piece] += ops["start"][is_piece]
        ops["group"][is_piece] = (ops["stop"] - ops["start"])[is_piece]
    return ops


def traceable(listing: Listing) -> Traceable:
    """Lower a Clifford circuit, or say which line is not one."""
    for instruction in np.flatnonzero(uses_sink(listing))[:1]:
        cause = "this noise is not Clifford, so it has no error model. HERALDED_ERASE is a loss that has one"
        raise error_in_instruction(NotSimulableError, listing, int(instruction), cause)
    users_layout = Layout(listing.totals.modes, listing.totals.qubits)
    if (np.diff(listing.arg_bounds)[ROLES[listing.gates] == Role.HERALDED_CHANNEL] > MASK_BITS).any():
        listing = _WithoutWideHeralds(listing).result()
    try:
        steps = without_phases(folded_steps(listing, is_long), listing.totals.modes)
    except Interference as clash:
        raise refusal(listing, clash, "Only a Clifford circuit has an error model.") from None
    table = steps.table.copy()
    table["gate"][table["gate"] == SHIFT_COORDS.code] = BY_NAME["DETECTOR"].code
    program = assemble(steps._replace(table=table), listing, users_layout).program
    ops = program.ops
    ops["code"][listing.gates[ops["origin"]] == SHIFT_COORDS.code] = Op.APPLY
    if (unknown := TRACED_OPS.first_unknown(ops)) is not None:
        cause = "no error model covers this instruction"
        raise error_in_instruction(NotSimulableError, listing, int(ops["origin"][unknown]), cause)
    return Traceable(listing, program._replace(ops=_one_op_each(ops)), users_layout, string_bounds(program))
