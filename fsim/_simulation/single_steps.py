"""One gate, measurement or query from Python, without the cost of lowering a whole circuit.

These are short cuts. Each gives up, having changed nothing, where a step would grow the state, change its engine
or make a waiting phase interfere. `Evolution.advance` then does the same work with the same random numbers.
"""

import math
import re
import weakref
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, extent_of, string_from
from fsim._base.turns import EIGHTH, FULL_TURN, QUARTER, TOLERANCE
from fsim._engines.gaussian_state import GaussianState
from fsim._engines.near_clifford.vectors import TooWide
from fsim._engines.pairing_state import PairingState
from fsim._engines.stabilizer_state import StabilizerState
from fsim._engines.state import CliffordState, State
from fsim._language.angles import to_turn
from fsim._language.arguments import parse_arguments
from fsim._language.gates import PHASE
from fsim._language.parser import parse
from fsim._language.targets import INDEX_LIMIT
from fsim._lowering.assembly import assemble, with_room_for_loss
from fsim._lowering.rules import is_fermionic, moves_of
from fsim._lowering.steps import steps_of
from fsim._program.interpreter import DRAW_AT_RANDOM, RECORDED, new_shot
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.ops import FINISHED, Op
from fsim._program.program import Program, program_of_strings, set_only_string, string_count
from fsim._program.rows import to_rows
from fsim._simulation.evolution import Evolution
from fsim._simulation.phases import Phases

_MOST_CHARACTERS = 120
_MOST_ROWS = 64
_MOST_PARITIES = 1 << 12
_MOST_TURNED = 4  # Waiting phases that a query expands one by one.
_LINE = re.compile(r"(\w+(?:\([^()\n]*\))?) ([-+!*, gqXYZ0-9]+)\n?", re.ASCII)
_PHASE_LINE = re.compile(r"PHASE\(([-+*/.0-9epi]+)\) ([0-9]{1,8})\n?", re.ASCII)
_ANGLED_LINE = re.compile(r"(\w+)\(([-+*/.0-9epi]+)\)( .*)", re.ASCII | re.DOTALL)
# An angle is only taken as it stands if it is below the first, and is further than the second from any k pi/4.
_LARGEST_ANGLE, _NEARLY_CLIFFORD = 1e3, 1e-9
_FACTOR = re.compile(r"([gqXYZ]?)([0-9]+)")
_ENGINES = PairingState, StabilizerState, GaussianState  # Those that run any one line in place.


class _Move(NamedTuple):
    """What a fermionic Clifford does to the waiting phases of its modes."""

    swaps: bool
    negates: bool


class _Template(NamedTuple):
    """A line lowered once, on the sites 0, 1, ... in the order in which it names them."""

    program: Program
    rows: list[int]  # The program's.
    engines: frozenset[type[State]]  # Those that run it whole, or refuse it with nothing changed.
    bits: int
    move: _Move | None  # If it is a fermionic Clifford, through which phases go on waiting.
    rotates: bool  # Whether it is one op, which rotates at an angle that is not Clifford.


class _Line(NamedTuple):
    program: Program
    template: _Template
    modes: dict[int, int]  # Those that it names.
    needed: Layout


@lru_cache(maxsize=1 << 10)
def _template(text: str) -> _Template | None:
    try:
        listing = parse(text)
    except ValueError:
        return None
    layout = Layout(listing.totals.modes, listing.totals.qubits)
    if with_room_for_loss(layout, listing) != layout:
        return None
    steps = steps_of(listing)
    lowered = assemble(steps, listing, layout)
    program = lowered.program
    may_stop_midway = lowered.first_long >= 0 and string_count(program) > 1
    engines = [StabilizerState] if may_stop_midway else _ENGINES
    covering = frozenset(engine for engine in engines if engine.coverage.covers(program.ops))
    move = None
    if len(steps.table) == 1 and is_fermionic(steps.table).all():
        move = _Move(*map(bool, moves_of(steps.table)[["swap", "flip"]].item()))
    rotates = program.ops["code"].tolist() == [Op.ROTATION]
    return _Template(program, program.rows.tolist(), covering, listing.totals.measurements, move, rotates)


def _rescaled_line(name: str, angle_text: str, targets: str, first_qubit_row: int) -> _Line | None:
    """A rotation at a new angle, from the same line at one radian. That spares lowering a line for each angle."""
    try:
        angle = parse_arguments(PHASE, angle_text)[0] if "pi" in angle_text else float(angle_text)
    except ValueError:
        return None
    if abs(angle) > _LARGEST_ANGLE or abs(math.remainder(angle, math.pi / 4)) < _NEARLY_CLIFFORD:
        return None
    line = _line(f"{name}(1){targets}", first_qubit_row)
    if line is None or not line.template.rotates:
        return None
    ops, *rest = line.program
    ops = np.frombuffer(bytearray(ops), ops.dtype)  # numpy is slow to copy an array that has fields.
    angles = ops["angle"]
    angles[0] = angles.item() * angle
    return _Line(Program(ops, *rest), *line[1:])  # type: ignore[arg-type]


@lru_cache(maxsize=1 << 12)
def _line(text: str, first_qubit_row: int) -> _Line | None:
    """The program of one short line: that of its template, moved to the sites that the line names."""
    match = _ANGLED_LINE.fullmatch(text)
    if match and match[2] != "1" and (line := _rescaled_line(match[1], match[2], match[3], first_qubit_row)):
        return line
    match = _LINE.fullmatch(text)
    if match is None:
        return None
    modes: dict[int, int] = {}
    qubits: dict[int, int] = {}
    pieces, sites = _FACTOR.split(match[2]), []  # What stands between factors, a letter, an index, and so on.
    for at in range(2, len(pieces), 3):
        letter, index = pieces[at - 1], int(pieces[at])
        if letter == "g":
            pieces[at] = str(2 * modes.setdefault(index >> 1, len(modes)) + (index & 1))
        else:
            named = qubits if letter else modes
            pieces[at] = str(named.setdefault(index, len(named)))
        sites.append(index)
    template = _template(f"{match[1]} {''.join(pieces)}")
    if template is None or max(sites, default=INDEX_LIMIT) >= INDEX_LIMIT:
        return None
    ops, _, heads, rows, numbers, site_mask, _ = template.program
    if template.rows:
        firsts = [
            SPARE,
            *[FIRST_MAJORANA_ROW + 2 * p for p in modes],
            *[first_qubit_row + 2 * k for k in qubits],
        ]
        rows = np.array([firsts[row >> 1] + (row & 1) for row in template.rows], np.int32)
    program = Program(ops, np.array(sites, np.int32), heads, rows, numbers, site_mask, first_qubit_row)
    return _Line(
        program, template, modes, Layout(max(modes) + 1 if modes else 0, max(qubits) + 1 if qubits else 0)
    )


@lru_cache(maxsize=1 << 12)
def _free_phase(text: str) -> tuple[int, int] | None:
    """The mode and the turn of a line that is one PHASE off the Clifford angles."""
    match = _PHASE_LINE.fullmatch(text)
    try:
        turn = to_turn(*parse_arguments(PHASE, match[1])) if match else 0
    except ValueError:
        return None
    return (int(match[2]), turn) if match and turn % QUARTER else None


def _carry(phases: Phases, move: _Move, sites: list[int]) -> None:
    """Take the waiting phases through a fermionic Clifford on these targets."""
    for at, mode in enumerate(sites):
        if move.negates and mode in phases:
            phases[mode] = FULL_TURN - phases[mode]
        if move.swaps and at & 1:
            other = sites[at - 1]
            moved = (other, phases.pop(mode, 0)), (mode, phases.pop(other, 0))
            phases.update(entry for entry in moved if entry[1])


class SingleSteps:
    """The short cuts of one simulator. Its scratch arrays are written through memoryviews, which is quicker."""

    def __init__(self, run: Evolution) -> None:
        self._run = run
        self._shot = new_shot(run.stream, DRAW_AT_RANDOM, run.record.reserve(0))
        self._counts, self._bits = self._shot.counts.data, self._shot.record.data
        self._follow_state()

    def _follow_state(self) -> None:
        """Make the scratch program, of one measured string, for the state that the simulator has now."""
        state, self._size = self._run.state, self._run.size
        self._followed = weakref.ref(state)  # A state that has been replaced must not stay in memory.
        rows = np.zeros(_MOST_ROWS, np.int32)
        self._program = program_of_strings(np.array([0, 0]), 0, rows, state.layout, Op.MEASURE)
        self._rows, self._heads = self._program.rows.data, self._program.heads.data
        self._parities: dict[int, Program] = {}
        self._modes, self._qubits = self._size

    def _record(self, program: Program, bits: int) -> bool:
        """Run a program that records so many bits."""
        record, stream = self._run.record, self._run.stream
        if record.reserve(bits) is not self._shot.record:
            self._shot = self._shot._replace(record=record.reserve(bits))
            self._bits = self._shot.record.data
        self._counts[RECORDED], before = record.size, stream.tobytes()
        try:
            is_done = self._run.state.run_briefly(program, self._shot) == FINISHED
        except TooWide:
            is_done = False
        if not is_done:
            stream[:] = np.frombuffer(before, np.int64)  # The refused measurement had drawn its number.
            return False
        record.size += bits
        return True

    def do(self, text: str) -> bool:
        """Run one short line, and return True."""
        run = self._run
        if run.state is not self._followed() or run.size is not self._size:
            self._follow_state()
        if len(text) > _MOST_CHARACTERS:
            return False
        if text[:6] == "PHASE(" and isinstance(run.state, CliffordState) and (phase := _free_phase(text)):
            return self._add_phase(*phase)
        line = _line(text, self._program.first_qubit_row)
        if line is None or line.needed.modes > self._modes or line.needed.qubits > self._qubits:
            return False
        if type(run.state) not in line.template.engines:
            return False
        if run.phases and not run.phases.keys().isdisjoint(line.modes):
            if line.template.move is None:
                return False
            _carry(run.phases, line.template.move, line.program.sites.tolist())
        if line.template.bits:
            return self._record(line.program, line.template.bits)
        return run.state.run_briefly(line.program, self._shot) == FINISHED

    def _add_phase(self, mode: int, turn: int) -> bool:
        phases, parity = self._run.phases, self.peek_mode(mode)
        total = (phases.get(mode, 0) + turn) % FULL_TURN
        if parity is None or abs((total + EIGHTH) % QUARTER - EIGHTH) <= TOLERANCE:
            return False  # The engine has to apply phases that add up to a Clifford.
        if parity:  # The occupation is definite, so the phase is global.
            phases.pop(mode, None)
        else:
            phases[mode] = total
        return True

    def _parity(self, mode: int) -> Program | None:
        """The program that measures a mode."""
        if self._run.state is not self._followed() or self._run.size is not self._size:
            self._follow_state()
        program = self._parities.get(mode)
        if program is None and 0 <= mode < self._modes:
            if len(self._parities) >= _MOST_PARITIES:
                self._parities.clear()
            self._load(string_from(0, (2 * mode, 2 * mode + 1)))
            scratch = self._program
            program = self._parities[mode] = scratch._replace(
                heads=scratch.heads.copy(), rows=scratch.rows[:2].copy()
            )
        return program

    def measure_mode(self, mode: int) -> bool | None:
        program = self._parity(mode)
        if program is None or not self._record(program, 1):
            return None
        self._run.phases.pop(mode, None)
        return self._bits[self._run.record.size - 1] == 1

    def peek_mode(self, mode: int) -> float | None:
        """No phase changes a mode's parity."""
        program = self._parity(mode)
        return None if program is None else self._run.state.expectations(program).item()

    def _load(self, string: MajoranaString) -> list[int] | None:
        """Make a string the one of the scratch program, and return its rows."""
        if self._run.state is not self._followed() or self._run.size is not self._size:
            self._follow_state()
        (modes, qubits), (power, rows) = extent_of(string), to_rows(string, self._program.first_qubit_row)
        if modes > self._modes or qubits > self._qubits or not 0 < len(rows) <= _MOST_ROWS:
            return None
        for at, row in enumerate(rows):
            self._rows[at] = row
        set_only_string(self._heads, power, len(rows))
        return rows

    def _turned(self, string: MajoranaString) -> list[int]:
        """The string's Majoranas that lack their mode's other one, where a phase waits."""
        phases, held = self._run.phases, string.majoranas
        return [j for j in held if j >> 1 in phases and j ^ 1 not in held]

    def measure(self, string: MajoranaString) -> bool | None:
        phases, rows = self._run.phases, self._load(string)
        if rows is None or (phases and self._turned(string)) or not self._record(self._program, 1):
            return None
        # If that was a mode, its phase has become global.
        if phases and len(rows) == 2 and rows[0] ^ rows[1] == 1:
            phases.pop((rows[0] - FIRST_MAJORANA_ROW) >> 1, None)
        return self._bits[self._run.record.size - 1] == 1

    def peek(self, string: MajoranaString) -> float | None:
        rows, turned = self._load(string), self._turned(string) if self._run.phases else []
        return None if rows is None or len(turned) > _MOST_TURNED else self._value(rows, turned)

    def _value(self, rows: list[int], turned: list[int]) -> float:
        """A waiting phase t turns g(2p) into cos(t) g(2p) - sin(t) g(2p+1), and g(2p+1) the other way."""
        if not turned:
            return self._run.state.expectations(self._program).item()
        majorana, row = turned[0], FIRST_MAJORANA_ROW + turned[0]
        angle, place = self._run.phases[majorana >> 1] / FULL_TURN * math.tau, rows.index(row)
        self._rows[place] = row
        kept = self._value(rows, turned[1:])
        self._rows[place] = row ^ 1
        moved = self._value(rows, turned[1:])
        return math.cos(angle) * kept + math.sin(angle) * (moved if majorana & 1 else -moved)
