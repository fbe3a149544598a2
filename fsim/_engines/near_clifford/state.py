"""Any state of modes and qubits, as a stabilizer tableau in front of a few amplitudes."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations, islice
from typing import Self

import numpy as np

from fsim._algebra.majorana_string import string_from
from fsim._algebra.pauli_masks import Pauli, hermitian, is_negative, sign_of
from fsim._base.arrays import Array, Bools, Complexes, Floats, Integers, Words, bounds_of
from fsim._base.bit_sets import sets_of
from fsim._base.errors import NotSimulableError
from fsim._base.memory import require_memory
from fsim._engines.gaussian_state import GaussianState
from fsim._engines.near_clifford import mirror_kernel, regions, storing
from fsim._engines.near_clifford.agenda import NARROW, Agenda
from fsim._engines.near_clifford.backlog import bytes_a_rotation
from fsim._engines.near_clifford.basis import Basis
from fsim._engines.near_clifford.factors import restriction_of
from fsim._engines.near_clifford.from_gaussian import preparation
from fsim._engines.near_clifford.mirror import MIRRORED_OPS, Mirroring, events_of, rotation_count
from fsim._engines.near_clifford.vectors import Amplitudes, TooWide, Vectors
from fsim._engines.near_clifford.width import excess, run_within_memory
from fsim._engines.relations import Relations, relations_of
from fsim._engines.restriction import Restriction, even_products
from fsim._engines.stabilizer_kernel import column_at
from fsim._engines.stabilizer_state import StabilizerState
from fsim._engines.state import State
from fsim._kernels import gf2
from fsim._kernels.random import new_stream
from fsim._program.interpreter import DRAW_LIKELIER, Shot, new_shot
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.ops import FINISHED, Op, make_ops
from fsim._program.program import Program, program_of_pairs, program_of_strings, string_count
from fsim._program.rows import program_of
from fsim._program.work import Work
from fsim._stored import Data

_CHUNKS_AT_ONCE = 64  # A run holds the events of no more chunks than these, however long it is.
# A run that has added so many rotations to the backlog needs room for all of its own.
_LONG_BACKLOG = 1 << 15
# With no more mirror qubits than these, any vector fits in memory, so no measurement can be refused.
_ALWAYS_FIT = 18
_TINY = 10  # With no more than these, a state's copies have all its waiting rotations run once for them all.
_FEW_STRINGS = 64
_WHOLE_BITS = 1e-12  # An entropy this close to a whole number is that number.


@contextmanager
def answering() -> Iterator[None]:
    try:
        yield
    except TooWide as error:
        raise NotSimulableError(f"The answer needs an active width of {excess(error)}.") from None


def _require_room_to_wait(program: Program, qubits: int) -> None:
    count = rotation_count(program)
    require_memory(
        count * bytes_a_rotation(qubits),
        f"Holding the {count:,.0f} rotations of this circuit",
        "They are too wide for the near-Clifford engine to run, so they wait until a measurement needs them.",
    )


class NearCliffordState(State):
    """Its agenda is never changed, only replaced. So copies share it, and an interrupted step leaves it whole."""

    name = "near_clifford"
    coverage = MIRRORED_OPS

    def __init__(self, layout: Layout, tableau: StabilizerState | None = None) -> None:
        """The vacuum, or the state of a tableau on this layout."""
        self._hold(tableau or StabilizerState(layout))
        self._positions: Integers = np.zeros(0, np.int64)  # Of the mirrored columns.
        self._agenda = Agenda(Basis(Amplitudes()))
        # Copies share this too. It holds the agenda of the last copy, and then the same with nothing waiting.
        self._for_copies: list[Agenda] = []

    def _hold(self, tableau: StabilizerState) -> None:
        self._tableau, self.layout, self.labels = tableau, tableau.layout, tableau.labels

    @classmethod
    def require_memory_for(cls, layout: Layout, reason: str) -> None:
        StabilizerState.require_memory_for(layout, reason)

    @classmethod
    def taking_over(cls, state: State, size: Layout, reason: str) -> Self:
        if isinstance(state, StabilizerState):
            tableau = state.resized(state.layout.including(*size))
            return cls(tableau.layout, tableau)
        if not isinstance(state, GaussianState):
            return cls(size, StabilizerState.taking_over(state, size, reason))
        promoted = cls(state.layout.including(*size))
        promoted.run_noiselessly(preparation(state, promoted.layout, reason))
        return promoted

    @classmethod
    def bytes_for(cls, layout: Layout) -> int:
        """Of the tableau. The amplitudes are checked once their number is known."""
        return StabilizerState.bytes_for(layout)

    @classmethod
    def nanoseconds(cls, layout: Layout, work: Work) -> float:
        """Nothing, since a run is always open to Ctrl-C and needs no thread of its own."""
        return 0.0

    def _agenda_copy(self) -> Agenda:
        return self._agenda.copy(_amplitudes(self._agenda).copy())

    @property
    def is_small(self) -> bool:
        return len(self._positions) <= _ALWAYS_FIT

    def _cleared_for(self, agenda: Agenda, string: Pauli) -> Agenda:
        """A twin of an agenda in which nothing stands in the way of a string."""
        shared = self._for_copies
        if len(self._positions) > _TINY or not shared or shared[0] is not agenda:
            agenda = agenda.copy(_amplitudes(agenda).copy())
            agenda.clear_way_for(string)
            return agenda
        if len(shared) == 1:
            agenda = agenda.copy(_amplitudes(agenda).copy())
            agenda.run_all()
            shared.append(agenda)
        return shared[1]

    def _measure_alone(self, program: Program, shot: Shot) -> bool:
        """Run a program that only measures a few strings, without the set-up that events in general need."""
        if len(program.ops) != 1 or not self.is_small:
            return False
        op, agenda = program.ops[0], self._agenda
        strings = range(op["start"], op["stop"])
        if int(op["code"]) != Op.MEASURE or op["probability"] or len(strings) > _FEW_STRINGS:
            return False
        tableau = self._tableau if len(strings) == 1 else self._tableau.copy()
        for index in strings:
            bit, x, z, power, draw = mirror_kernel.measure_alone(
                program, tableau.labels, tableau.table, self._positions, shot, index
            )
            if bit == FINISHED:
                continue
            string = Pauli(x, z, power)
            if agenda.blocks(string):
                agenda = self._cleared_for(agenda, string)
            x, z = agenda.basis.columns_of(string)
            if x or z & agenda.basis.active:
                agenda = agenda.with_own_basis(_amplitudes(agenda).copy())
            shot.record[bit] = is_negative(agenda.basis.measure_on(string, x, z, draw))
        self._hold(tableau)
        self._agenda = agenda
        return True

    def run_briefly(self, program: Program, shot: Shot) -> int:
        """Raises TooWide, and changes nothing, if the amplitudes would not fit."""
        if self._measure_alone(program, shot):
            return FINISHED
        if (unknown := self.coverage.first_unknown(program.ops)) is not None:
            return unknown
        tableau, agenda = self._tableau.copy(), self._agenda_copy()
        mirroring = Mirroring(program, tableau, self._positions, shot, skips_loss=shot.draw >= 0)
        remaining, long_backlog = mirroring.chunks(), agenda.backlog_size() + _LONG_BACKLOG
        while chunks := list(islice(remaining, _CHUNKS_AT_ONCE)):
            if len(mirroring.positions) > NARROW and any(
                len(chunk.events) > 1 and chunk.measures() for chunk in chunks
            ):
                trial = agenda.copy(agenda.basis.vectors.copy_as(Vectors))
                run_within_memory(trial, events_of(chunks, program), len(chunks) < _CHUNKS_AT_ONCE)
            agenda.add_all(events_of(chunks, program))
            mirroring.settle(agenda.outcomes)
            agenda.outcomes.clear()
            if agenda.backlog_size() > long_backlog:
                _require_room_to_wait(program, len(mirroring.positions))
                long_backlog = sys.maxsize
        agenda.close_circuit()
        self._hold(tableau)
        self._positions, self._agenda = mirroring.positions, agenda
        return FINISHED

    def _with_tableau(self, tableau: StabilizerState) -> Self:
        twin = type(self).__new__(type(self))
        twin._hold(tableau)
        twin._positions, twin._agenda, twin._for_copies = self._positions, self._agenda, self._for_copies
        return twin

    def resized(self, layout: Layout) -> Self:
        return self._with_tableau(self._tableau.resized(layout))

    def copy(self) -> Self:
        if not self._for_copies or self._for_copies[0] is not self._agenda:
            self._for_copies = [self._agenda] if len(self._positions) <= _TINY else []
        return self._with_tableau(self._tableau.copy())

    def arrays(self) -> Data:
        return {**self._tableau.arrays(), "places": self._positions, "mirror": storing.to_data(self._agenda)}

    def load_arrays(self, data: Data) -> None:
        self._tableau.load_arrays(data)
        self._positions, self._agenda = data["places"], storing.from_data(data["mirror"])

    def _outside(self, x: Words) -> Words:
        """The X parts of images, without the mirrored columns."""
        mirrored = np.zeros((1, self.layout.rows // 2), np.bool_)
        mirrored[0, column_at(self._positions)] = True
        return x & ~gf2.pack(mirrored)

    def _on_mirror(self, x: Words, z: Words, phases: Array) -> list[Pauli]:
        """Images with no X outside the mirrored columns, as strings on the mirror qubits."""
        columns = column_at(self._positions)
        xs, zs = (sets_of(part[:, columns >> 6] >> (columns & 63) & 1 != 0) for part in (x, z))
        return list(map(Pauli, xs, zs, phases.tolist()))

    def _keep(self, agenda: Agenda) -> None:
        """Spare later queries the rotations that one has run, unless that leaves the state wider."""
        if agenda.basis.vectors.width() <= max(NARROW, self._agenda.basis.vectors.width()):
            self._agenda = agenda

    def expectations(self, strings: Program) -> Floats:
        x, z, phases = self._tableau.images(strings)
        values, inside = np.zeros(string_count(strings)), np.flatnonzero(~self._outside(x).any(axis=1))
        agenda, most = self._agenda_copy(), NARROW
        with answering():
            for at, string in zip(inside, self._on_mirror(x[inside], z[inside], phases[inside]), strict=True):
                vectors = agenda.basis.vectors
                if vectors.peak > most:  # Rotations that one string needed would only widen the next one's.
                    agenda, most = self._agenda_copy(), vectors.peak
                values[at] = _expectation(agenda, string)
        self._keep(agenda)
        return values + 0.0

    def related(self, strings: Program) -> tuple[Relations, list[Pauli], Agenda]:
        """How some commuting strings are related, their products on the mirror qubits, and the state of those."""
        images = self._tableau.images(strings)
        relations = relations_of(images, self._outside(images[0]))
        return relations, self._on_mirror(relations.x, relations.z, relations.phases), self._agenda_copy()

    def covariance(self, modes: int) -> Floats:
        require_memory(32 * modes**2, f"The covariance matrix of {modes:,} modes")
        # Only Majoranas with the same X outside the mirrored columns have a product that can be other than 0.
        rows, alike = FIRST_MAJORANA_ROW + np.arange(2 * modes), dict[bytes, list[int]]()
        for index, part in enumerate(self._outside(self._generators(rows)[0])):
            alike.setdefault(part.tobytes(), []).append(index)
        pairs = [pair for group in alike.values() for pair in combinations(group, 2)]
        first, second = np.array(pairs, np.int64).reshape(-1, 2).T
        values = self.expectations(program_of_pairs(rows[first], rows[second], self.layout))
        matrix = np.zeros((2 * modes, 2 * modes))
        matrix[first, second], matrix[second, first] = values, -values
        return matrix + 0.0

    def _generators(self, rows: Integers) -> tuple[Words, Words]:
        """The images of the operators that generate some rows: a Majorana stands with the spare one."""
        strings = program_of_strings(np.arange(len(rows) + 2), 0, np.append(rows, SPARE), self.layout)
        x, z, _ = self._tableau.images(strings)
        for part in (x, z):
            part[np.flatnonzero(rows < self.layout.first_qubit_row)] ^= part[-1]
        return x[:-1], z[:-1]

    def entropy(self, rows: Integers) -> float:
        """Each stabilizer within the region takes one bit from its size, and the amplitudes take some more."""
        x, z = self._generators(rows)
        matrix = np.hstack([self._outside(x), x, z])
        pivots, words = gf2.row_reduce(matrix), x.shape[1]
        inside = matrix[: len(pivots)][pivots >= 64 * words]
        strings = self._on_mirror(inside[:, words : 2 * words], inside[:, 2 * words :], np.zeros(len(inside)))
        entropy = len(rows) // 2 - self._shown_by(strings, np.zeros((len(strings), 0), np.bool_)).known_bits()
        return float(round(entropy)) if abs(entropy - round(entropy)) < _WHOLE_BITS else entropy

    def restricted(self, rows: Integers) -> Restriction:
        """What the even strings on some rows show of the state."""
        x, z, _ = self._tableau.images(program_of_strings(np.arange(len(rows) + 1), 0, rows, self.layout))
        supports, images = even_products(
            rows, self.layout.first_qubit_row, self._outside(x), np.hstack([x, z])
        )
        x, z = np.hsplit(images, 2)
        return self._shown_by(self._on_mirror(x, z, np.zeros(len(images), np.int64)), supports)

    def _shown_by(self, strings: list[Pauli], supports: Bools) -> Restriction:
        agenda = self._agenda_copy()
        with answering():
            for string in strings:
                agenda.clear_way_for(string)
            return restriction_of(agenda.basis, strings, supports)

    def amplitudes(self, size: Layout) -> Complexes:
        sites = size.modes + size.qubits
        require_memory(80 << min(sites, 200), f"The state vector of {size}")
        if not sites:
            return np.ones(1, np.complex128)
        # Z and X of each site under Jordan-Wigner, from the last site, which is the lowest bit of an index.
        strings = []
        for qubit in reversed(range(size.qubits)):
            strings += [string_from(0, (), [(qubit, letter)]) for letter in "ZX"]
        for mode in reversed(range(size.modes)):
            strings += [string_from(0, [2 * mode, 2 * mode + 1]), string_from(0, range(2 * mode + 1))]
        program, whole = program_of(strings, self.layout), self.copy()
        # Rotations by no angle mirror every column that the sites reach.
        whole.run_noiselessly(program._replace(ops=make_ops(Op.ROTATION, stop=len(strings))))
        images, agenda = whole._on_mirror(*whole._tableau.images(program)), whole._agenda_copy()
        with answering():
            agenda.run_all()
            return regions.vector_in_basis(agenda.basis, images)

    def _physical(self, string: Pauli, code: Op) -> Program:
        """A program of one op on a string whose image is a string on the mirror qubits, up to its sign."""
        rows = np.arange(self.layout.rows)
        duals = program_of_strings(np.arange(len(rows) + 1), 0, self.layout.duals(), self.layout)
        images = self._on_mirror(*self._tableau.images(duals))
        factors = rows[[string.anticommutes(image) for image in images]]
        program = program_of_strings(bounds_of([len(factors)]), 0, factors, self.layout, code)
        (image,) = self._on_mirror(*self._tableau.images(program))
        power = sign_of(string).power - sign_of(image).power
        return program_of_strings(bounds_of([len(factors)]), power, factors, self.layout, code)

    def as_stabilizer_state(self) -> StabilizerState | None:
        """The same state, if the angles and outcomes have happened to make it a stabilizer state."""
        agenda = self._agenda_copy()
        with answering():
            agenda.run_all()
        basis = agenda.basis
        if not regions.retire_stabilizers(basis):
            return None
        tableau = self._tableau.copy()
        tableau.table.last_pivot[:] = 0
        for x, z in zip(basis.xs.strings, basis.zs.strings, strict=True):
            shot = new_shot(new_stream(), DRAW_LIKELIER, np.zeros(1, np.uint8))
            tableau.run_briefly(self._physical(z, Op.MEASURE), shot)
            if shot.record[0]:
                tableau.run_noiselessly(self._physical(hermitian(x.x, x.z), Op.APPLY))
        return tableau


def _amplitudes(agenda: Agenda) -> Amplitudes:
    assert isinstance(agenda.basis.vectors, Amplitudes)
    return agenda.basis.vectors


def _expectation(agenda: Agenda, string: Pauli) -> float:
    agenda.clear_way_for(string)
    x, z = agenda.basis.columns_of(string)
    if x & ~agenda.basis.active:
        return 0.0
    return _amplitudes(agenda).expectation(agenda.basis.on_active(string, x, z))
