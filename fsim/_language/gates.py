"""The gate table. The parser, the lowering, the export to stim and the gate reference all read it."""

import math
from dataclasses import dataclass
from enum import Enum, IntEnum, IntFlag, auto
from typing import Any

import numpy as np

from fsim._base.arrays import Array, Bools
from fsim._language.targets import INDEX_BITS, MAJORANA, MODE, PAULI_X, PAULI_Y, PAULI_Z, QUBIT, RECORD


class Trait(IntFlag):
    """What other code may know about an instruction without knowing the instruction."""

    NONE = 0
    ACTS = auto()  # It acts on the state, a group of targets at a time. With no targets it does nothing.
    UNITARY = auto()  # Unless it reads a record.
    MEASURES = auto()  # It projects on an eigenspace of each target.
    RECORDS = auto()  # It adds one bit to the record for each group of targets.
    NOISE = auto()
    RANDOM_STRINGS = auto()  # All that it does to the state is to apply strings, chosen at random.
    NEEDS_SINK = auto()  # It trades particles with a hidden mode, the sink. That is not Clifford.
    DIAGONAL = auto()  # It commutes with every occupation.
    SIGNED_SITES = auto()  # A mode or qubit among its targets may have a `!`, as a product always may.
    GROUPED_BY_ARGUMENTS = auto()  # A group has one target for each argument, but a herald's first.
    DECLARES_PARITY = auto()
    BRACE = auto()
    INERT = auto()  # It changes neither the state nor any result.


class Role(IntEnum):
    """Which code lowers and exports an instruction. The order of the roles means nothing."""

    MODE_GATE = auto()
    BRAID = auto()
    ROTATION = auto()
    CPHASE = auto()
    APPLY = auto()
    CONTROL = auto()
    QUBIT_GATE = auto()
    MEASURE = auto()
    MEASURE_RESET = auto()
    RESET = auto()
    ERROR = auto()
    CHANNEL = auto()
    DEPOLARIZE = auto()
    HERALDED_ERASE = auto()
    HERALDED_CHANNEL = auto()
    LOSS = auto()
    DETECTOR = auto()
    OBSERVABLE = auto()
    ANNOTATION = auto()
    REPEAT = auto()
    END = auto()


_UNITARY = Trait.ACTS | Trait.UNITARY
_STRING_NOISE = Trait.ACTS | Trait.NOISE | Trait.RANDOM_STRINGS

_ROLE_TRAITS = {
    Role.MODE_GATE: _UNITARY,
    Role.BRAID: _UNITARY,
    Role.ROTATION: _UNITARY,
    Role.CPHASE: _UNITARY | Trait.DIAGONAL,
    Role.APPLY: _UNITARY,
    Role.CONTROL: _UNITARY,
    Role.QUBIT_GATE: _UNITARY,
    Role.MEASURE: Trait.ACTS | Trait.MEASURES | Trait.RECORDS,
    Role.MEASURE_RESET: Trait.ACTS | Trait.MEASURES | Trait.RECORDS | Trait.SIGNED_SITES,
    Role.RESET: Trait.ACTS | Trait.MEASURES,
    Role.ERROR: _STRING_NOISE,
    Role.CHANNEL: _STRING_NOISE | Trait.GROUPED_BY_ARGUMENTS,
    Role.DEPOLARIZE: _STRING_NOISE,
    Role.HERALDED_ERASE: _STRING_NOISE | Trait.RECORDS,
    Role.HERALDED_CHANNEL: _STRING_NOISE | Trait.RECORDS | Trait.GROUPED_BY_ARGUMENTS,
    Role.LOSS: Trait.ACTS | Trait.NOISE | Trait.NEEDS_SINK,
    Role.DETECTOR: Trait.DECLARES_PARITY,
    Role.OBSERVABLE: Trait.DECLARES_PARITY,
    Role.ANNOTATION: Trait.INERT,
    Role.REPEAT: Trait.INERT | Trait.BRACE,
    Role.END: Trait.INERT | Trait.BRACE,
}


class Takes(Enum):
    """The targets that a gate accepts: their description, and their kinds."""

    NOTHING = ("no targets", ())
    MODES = ("modes", (MODE,))
    MAJORANAS = ("Majoranas", (MAJORANA,))
    QUBITS = ("qubits", (QUBIT,))
    SITES = ("modes or qubits", (MODE, QUBIT))
    PRODUCTS = ("modes, qubits or products", (MODE, QUBIT, MAJORANA, PAULI_X, PAULI_Y, PAULI_Z))
    RECORDS = ("measurement records", (RECORD,))


class Args(Enum):
    """What stands in a gate's parentheses."""

    NONE = "no argument"
    ANGLE = "at most one angle"
    READOUT = "at most one probability"
    PROBABILITY = "one probability"
    PROBABILITIES = "one probability or more"
    COORDINATES = "any number of coordinates"
    INDEX = "one index"
    COUNT = "a count"


Rotation = tuple[float, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Gate:
    """One entry of the gate table.

    A mode gate is the product of exp(i c t P) over its `rotations` (c, Majoranas), first to last. P is the
    Hermitian product of those Majoranas, of which 0 and 1 are the first mode's and 2 and 3 the second's. A qubit
    gate is the product of exp(i k t/2 P) over its `paulis` (k, P), up to a global phase, where P has a letter for
    each qubit. A gate without an angle argument uses `default` as t.

    A gate with an angle is undone by the opposite angle. Any other names the gate that undoes it in `inverse`.
    """

    name: str
    usage: str
    meaning: str
    role: Role
    takes: Takes = Takes.NOTHING
    arity: int = 1
    args: Args = Args.NONE
    default: float = 0.0
    clifford: str = ""
    rotations: tuple[Rotation, ...] = ()
    inverse: str = ""
    paulis: tuple[tuple[int, str], ...] = ()

    @property
    def code(self) -> int:
        return _CODES[self.name]

    @property
    def clifford_eighths(self) -> int:
        """The spacing of the angles at which a gate with an angle is a Majorana Clifford, in units of pi/4."""
        if self.role == Role.CPHASE:
            return 4
        return round(1 / min((abs(rate) for rate, slots in self.rotations if slots), default=1))

    def has(self, trait: Trait) -> bool:
        return trait in _ROLE_TRAITS[self.role]

    def group_size(self, arguments: int) -> int:
        """How many targets one gate takes, in an instruction with this many arguments."""
        return arguments - self.has(Trait.RECORDS) if self.has(Trait.GROUPED_BY_ARGUMENTS) else self.arity


def _gate(usage: str, meaning: str, role: Role, *fields: Any, **named: Any) -> Gate:
    return Gate(usage.replace("(", " ").split()[0], usage, meaning, role, *fields, **named)


def _unitary(usage: str, meaning: str, takes: Takes, *fields: Any, **named: Any) -> Gate:
    role = Role.MODE_GATE if takes is Takes.MODES else Role.QUBIT_GATE
    args, arity = Args.ANGLE if "(t)" in usage else Args.NONE, len(usage.split()) - 1
    return _gate(usage, meaning, role, takes, arity, args, math.pi / 2, *fields, **named)


def _mode_gate(usage: str, meaning: str, clifford: str, *rotations: Rotation, inverse: str = "") -> Gate:
    return _unitary(usage, meaning, Takes.MODES, clifford, rotations, inverse)


def _qubit_gate(usage: str, meaning: str, *paulis: tuple[int, str], clifford: str = "", **named: str) -> Gate:
    return _unitary(usage, meaning, Takes.QUBITS, clifford or "always", paulis=paulis, **named)


_HALF_BODY = "k pi/4 (fermionic at k pi/2)"
_QUADRATIC = "k pi/2 (fermionic)"

# fmt: off
GATES = (
    _mode_gate("HALF(t) p", "exp(t (a†p - ap))", _HALF_BODY, (-1, (1,))),
    _mode_gate("HALF_H(t) p", "exp(i t (a†p + ap))", _HALF_BODY, (1, (0,))),
    _mode_gate("SINGLE(t) p q", "exp(t (a†p aq - a†q ap))", _QUADRATIC, (0.5, (0, 2)), (0.5, (1, 3))),
    _mode_gate("SINGLE_H(t) p q", "exp(i t (a†p aq + a†q ap))", _QUADRATIC, (-0.5, (0, 3)), (0.5, (1, 2))),
    _mode_gate("PAIR(t) p q", "exp(t (a†p a†q - aq ap))", _QUADRATIC, (0.5, (0, 2)), (-0.5, (1, 3))),
    _mode_gate("PAIR_H(t) p q", "exp(i t (a†p a†q + aq ap))", _QUADRATIC, (0.5, (0, 3)), (0.5, (1, 2))),
    _mode_gate("DOUBLE(t) p q r s", "exp(t (F - F†)), with F = a†p a†q as ar", "2 k pi",
               (1/8, (0, 2, 4, 7)), (1/8, (0, 2, 5, 6)), (-1/8, (0, 3, 4, 6)), (1/8, (0, 3, 5, 7)),
               (-1/8, (1, 2, 4, 6)), (1/8, (1, 2, 5, 7)), (-1/8, (1, 3, 4, 7)), (-1/8, (1, 3, 5, 6))),
    _mode_gate("DOUBLE_H(t) p q r s", "exp(i t (F + F†)), with F = a†p a†q as ar", "2 k pi",
               (1/8, (0, 2, 4, 6)), (-1/8, (0, 2, 5, 7)), (1/8, (0, 3, 4, 7)), (1/8, (0, 3, 5, 6)),
               (1/8, (1, 2, 4, 7)), (1/8, (1, 2, 5, 6)), (-1/8, (1, 3, 4, 6)), (1/8, (1, 3, 5, 7))),
    _mode_gate("PHASE(t) p", "exp(i t np)", "k pi/2 (fermionic at any t)", (0.5, ()), (-0.5, (0, 1))),
    _mode_gate("FSWAP p q", "exchanges ap and aq, and fixes the vacuum", "always (fermionic)",
               (1, ()), (-0.5, (0, 1)), (-0.5, (2, 3)), (0.5, (0, 3)), (-0.5, (1, 2)), inverse="FSWAP"),
    _gate("BRAID ga gb", "exp(pi/4 ga gb)", Role.BRAID, Takes.MAJORANAS, 2,
          default=math.pi / 4, clifford="always"),
    _gate("BRAID4 ga gb gc gd", "exp(i pi/4 ga gb gc gd)", Role.ROTATION, Takes.MAJORANAS, 4,
          default=-math.pi / 4, clifford="always"),
    _gate("ROT(t) P", "exp(i t P)", Role.ROTATION, Takes.PRODUCTS, 1, Args.ANGLE, math.pi / 4, "k pi/4"),
    _gate("CPHASE(t) p q", "exp(i t np nq)", Role.CPHASE, Takes.MODES, 2, Args.ANGLE, math.pi, "k pi"),
    _gate("APPLY P", "P itself", Role.APPLY, Takes.PRODUCTS, clifford="always", inverse="APPLY"),
    _gate("CONTROL A B", "B where A is -1. A commutes with B, or is a bit rec[-k]", Role.CONTROL,
          Takes.PRODUCTS, 2, clifford="always", inverse="CONTROL"),
    _qubit_gate("X qK", "Pauli X", (2, "X"), inverse="X"),
    _qubit_gate("Y qK", "Pauli Y", (2, "Y"), inverse="Y"),
    _qubit_gate("Z qK", "Pauli Z", (2, "Z"), inverse="Z"),
    _qubit_gate("H qK", "Hadamard", (1, "Z"), (1, "X"), (1, "Z"), inverse="H"),
    _qubit_gate("S qK", "diag(1, i)", (-1, "Z"), inverse="S_DAG"),
    _qubit_gate("S_DAG qK", "diag(1, -i)", (1, "Z"), inverse="S"),
    _qubit_gate("CX qJ qK", "X on qK where qJ is 1", (-1, "ZI"), (-1, "IX"), (1, "ZX"), inverse="CX"),
    _qubit_gate("CZ qJ qK", "Z on qK where qJ is 1", (-1, "ZI"), (-1, "IZ"), (1, "ZZ"), inverse="CZ"),
    _gate("M(p) P", "measure P, and misreport the bit with probability p. Also spelled MPP", Role.MEASURE,
          Takes.PRODUCTS, 1, Args.READOUT),
    _gate("MR(p) site", "measure as M does, then reset", Role.MEASURE_RESET, Takes.SITES, 1, Args.READOUT),
    _gate("R site", "measure unrecorded, and on a 1 apply g(2p) to mode p or X to a qubit", Role.RESET,
          Takes.SITES),
    _gate("ERROR(p) P", "apply P with probability p", Role.ERROR, Takes.PRODUCTS, 1, Args.PROBABILITY),
    _gate("CHANNEL(p1, ..., pk) P1 ... Pk", "apply at most one product: Pj with probability pj",
          Role.CHANNEL, Takes.PRODUCTS, 1, Args.PROBABILITIES),
    _gate("DEPOLARIZE1(p) site", "with probability p, one of the site's 3 non-identity strings",
          Role.DEPOLARIZE, Takes.SITES, 1, Args.PROBABILITY),
    _gate("DEPOLARIZE2(p) site site", "with probability p, one of the pair's 15 non-identity strings",
          Role.DEPOLARIZE, Takes.SITES, 2, Args.PROBABILITY),
    _gate("HERALDED_ERASE(p) site", "with probability p, record 1 and apply any of the site's 4 strings",
          Role.HERALDED_ERASE, Takes.SITES, 1, Args.PROBABILITY),
    _gate("HERALDED_CHANNEL(p0, ..., pk) P1 ... Pk", "with probability pj, record 1 and apply Pj. P0 is the identity",
          Role.HERALDED_CHANNEL, Takes.PRODUCTS, 1, Args.PROBABILITIES),
    _gate("LOSS(p) mode", "lose the mode's particle, if it has one, with probability p", Role.LOSS,
          Takes.MODES, 1, Args.PROBABILITY),
    _gate("DETECTOR(coords) rec...", "declare a parity of measurement bits", Role.DETECTOR, Takes.RECORDS,
          1, Args.COORDINATES),
    _gate("OBSERVABLE_INCLUDE(k) rec...", "add measurement bits to observable k", Role.OBSERVABLE,
          Takes.RECORDS, 1, Args.INDEX),
    _gate("SHIFT_COORDS(coords)", "offset the coordinates of later detectors", Role.ANNOTATION,
          args=Args.COORDINATES),
    _gate("TICK", "mark the end of a layer", Role.ANNOTATION),
    _gate("REPEAT n { ... }", "run the block n times", Role.REPEAT, args=Args.COUNT),
    _gate("}", "", Role.END),
)
# fmt: on

_CODES = {gate.name: code for code, gate in enumerate(GATES)}
BY_NAME = {gate.name: gate for gate in GATES}
PHASE, REPEAT, END = BY_NAME["PHASE"], BY_NAME["REPEAT"], BY_NAME["}"]


def _column(values: list[Any], dtype: type = np.int64) -> Array:
    return np.array(values, dtype)


def gates_with(trait: Trait) -> Bools:
    """Which gates have a trait, by gate code."""
    return _column([gate.has(trait) for gate in GATES], np.bool_)


# The table by columns, indexed by gate code, for array code and kernels.
ROLES = _column([gate.role for gate in GATES])
ARITIES = _column([gate.arity for gate in GATES])
DEFAULTS = _column([gate.default for gate in GATES], np.float64)
KIND_MASKS = _column([sum(1 << (kind >> INDEX_BITS) for kind in gate.takes.value[1]) for gate in GATES])
TAKES_PRODUCTS = _column([gate.takes is Takes.PRODUCTS for gate in GATES], np.bool_)
TAKES_ANGLE = _column([gate.args is Args.ANGLE for gate in GATES], np.bool_)
TRAITS = _column([_ROLE_TRAITS[gate.role] for gate in GATES])
ACTS, IS_INERT, IS_BRACE = map(gates_with, (Trait.ACTS, Trait.INERT, Trait.BRACE))
NEEDS_SINK = gates_with(Trait.NEEDS_SINK)
