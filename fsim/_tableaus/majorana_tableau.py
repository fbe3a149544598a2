"""MajoranaTableau: a unitary that takes every Majorana string to a string."""

import itertools
import operator
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Self, overload

import numpy as np

from fsim._algebra.majorana_string import MajoranaString
from fsim._base.display import Printer, counted, show
from fsim._binary_cliffords import synthesis
from fsim._binary_cliffords.images import Clifford, require_clifford_memory
from fsim._binary_cliffords.stabilizers import decoder_of, read_stabilizers, with_images
from fsim._binary_cliffords.uniform import random_clifford
from fsim._circuits.circuit import Circuit
from fsim._kernels import gf2
from fsim._kernels.random import key_of
from fsim._language.holding import as_listing
from fsim._language.listing import mode_count
from fsim._language.validation import require_unitary
from fsim._lowering.assembly import assemble
from fsim._lowering.lower import exact_clifford_steps
from fsim._lowering.pending import Interference
from fsim._lowering.refusals import refusal
from fsim._operators.arithmetic import expanded_terms, require_qubits, transformed
from fsim._operators.bases import TO_FERMIONS, substituted
from fsim._operators.conjugation import by_clifford
from fsim._operators.operands import OperatorLike, as_string_or_operator
from fsim._operators.operators import FermionOperator, Operator
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.rows import hermitian_product, program_of
from fsim._stored import Data, Storable
from fsim._tableaus.tableau import SomeOperator

if TYPE_CHECKING:
    import stim


def _circuit_of(rotations: Iterable[synthesis.Rows], layout: Layout) -> Circuit:
    """The rotations as BRAID or BRAID4 where they can be, and otherwise as ROT."""

    def name_of(rows: synthesis.Rows) -> str:
        plain = rows[0] != SPARE and rows[-1] < layout.first_qubit_row
        return {2: "BRAID", 4: "BRAID4"}.get(len(rows), "ROT") if plain else "ROT"

    circuit = Circuit()
    for name, run in itertools.groupby(rotations, name_of):
        if name == "ROT":
            circuit.append(name, [hermitian_product(rows, layout.first_qubit_row) for rows in run])
        else:
            circuit.append(name, np.array(list(run)) - FIRST_MAJORANA_ROW)
    return circuit


def _applying(rows: synthesis.Rows, layout: Layout) -> Circuit:
    """A circuit that applies a string. Two of one braid apply its pair of Majoranas."""
    if not rows or (rows[0] != SPARE and rows[-1] < layout.first_qubit_row):
        return _circuit_of(
            [pair for at in range(0, len(rows), 2) for pair in [rows[at : at + 2]] * 2], layout
        )
    circuit = Circuit()
    circuit.append("APPLY", [hermitian_product(rows, layout.first_qubit_row)])
    return circuit


class MajoranaTableau(Storable):
    """A Majorana Clifford U, for which `U P U†` is a string whenever P is. Its global phase is not kept.

    It may act on qubits too, and need not conserve the total parity. `a * b` is the product of the unitaries,
    in which b acts first, and `a ** n` takes any integer. Printing shows `U P U†` for each Majorana, and for
    each qubit's X and Z. On modes beyond its size, a tableau acts as its unitary does.

    Args:
        num_modes: The modes of the tableau, which is the identity. The class methods make others.
        num_qubits: Its qubits.

    Examples:
        >>> import fsim
        >>> tableau = fsim.MajoranaTableau.from_circuit("BRAID4 g0 g1 g2 g3")
        >>> tableau("g0")
        fsim.MajoranaString('g1*g2*g3')
        >>> tableau.then(tableau.inverse()) == fsim.MajoranaTableau(2)
        True
    """

    _clifford: Clifford

    def __init__(self, num_modes: int = 0, num_qubits: int = 0) -> None:
        """The identity."""
        self._clifford = Clifford.identity(
            Layout(mode_count(num_modes), mode_count(num_qubits, 0, "num_qubits"))
        )

    @classmethod
    def _holding(cls, clifford: Clifford) -> Self:
        tableau = cls.__new__(cls)
        tableau._clifford = clifford
        return tableau

    @classmethod
    def from_circuit(cls, circuit: Circuit | str, num_modes: int | None = None) -> Self:
        """The unitary of a circuit of Majorana Cliffords.

        Args:
            circuit: A circuit or its text.
            num_modes: The modes of the tableau. They are at least the circuit's, which are the default.

        Raises:
            NotSimulableError: The circuit is not unitary, or has a gate that is no Majorana Clifford.

        Examples:
            >>> import fsim
            >>> print(fsim.MajoranaTableau.from_circuit("BRAID g0 g1"))
            g0 -> -g1
            g1 -> g0
        """
        listing = as_listing(circuit)
        require_unitary(listing, "a tableau")
        layout = Layout(mode_count(num_modes, listing.totals.modes), listing.totals.qubits)
        require_clifford_memory(layout)
        try:
            steps = exact_clifford_steps(listing)
        except Interference as clash:
            raise refusal(listing, clash, "A MajoranaTableau cannot hold that.") from None
        return cls._holding(Clifford.undoing(assemble(steps, listing, layout).program, layout).inverse())

    @classmethod
    def random(cls, num_modes: int, seed: int | None = None) -> Self:
        """A Majorana Clifford drawn uniformly from those that commute with the total parity.

        Args:
            num_modes: The number of modes.
            seed: Fixes the draw. The default is a fresh seed.

        Examples:
            >>> import fsim
            >>> fsim.MajoranaTableau.random(2, seed=1)("g0*g1*g2*g3")
            fsim.MajoranaString('g0*g1*g2*g3')
        """
        return cls._holding(random_clifford(mode_count(num_modes), key_of(seed)))

    @classmethod
    def from_images(cls, strings: Iterable[MajoranaString | str]) -> Self:
        """The unitary U on M modes for which `U g(j) U†` is `strings[j]`.

        Args:
            strings: 2M Hermitian strings on those modes, or their text. Each two must anticommute, as
                Majoranas do. If all are odd, and their product is that of the Majoranas, U commutes with the
                total parity.

        Raises:
            ValueError: Two strings commute, or one is not Hermitian or not on the M modes.

        Examples:
            >>> import fsim
            >>> braid = fsim.MajoranaTableau.from_images(["-g1", "g0"])
            >>> braid == fsim.MajoranaTableau.from_circuit("BRAID g0 g1")
            True
        """
        return cls._holding(with_images(strings))

    @classmethod
    def from_stabilizers(
        cls, stabilizers: Iterable[MajoranaString | str], num_modes: int | None = None
    ) -> Self:
        """An encoder U, which takes the vacuum to a state in which every stabilizer is +1.

        `U (1 - 2 n_k) U†` is the k-th stabilizer. After the modes come the qubits, with Z as their parity. The
        sites that are left hold the logical state.

        The encoder of even Majorana stabilizers commutes with the total parity, unless that is plus or
        minus a product of them. In that case it may have an odd gate or two, in place of a spare mode. With
        `num_modes` one higher it commutes with the total parity again.

        Args:
            stabilizers: Commuting Hermitian strings, or their text. One that follows from earlier ones is
                skipped.
            num_modes: The modes of the tableau. The default is one more than the highest mode named.

        Raises:
            ValueError: The strings anticommute, or contradict each other.

        Examples:
            >>> import fsim
            >>> encoder = fsim.MajoranaTableau.from_stabilizers(["g0*g1*g2*g3", "-g2*g3*g4*g5"])
            >>> print(encoder("g0*g1"), encoder("g2*g3"))
            g0*g1*g2*g3 -g2*g3*g4*g5
        """
        strings, layout = read_stabilizers(stabilizers, num_modes, None)
        return cls._holding(decoder_of(strings, program_of(strings, layout), layout).inverse())

    @property
    def num_modes(self) -> int:
        """The number of modes, M."""
        return self._clifford.layout.modes

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self._clifford.layout.qubits

    @overload
    def __call__(self, operand: MajoranaString) -> MajoranaString: ...
    @overload
    def __call__(self, operand: SomeOperator) -> SomeOperator: ...
    @overload
    def __call__(self, operand: str) -> MajoranaString | Operator: ...

    def __call__(self, operand: OperatorLike) -> MajoranaString | Operator:
        """Conjugate an operator O, to get `U O U†`.

        Args:
            operand: An operator, a `MajoranaString`, or the text of either. Text is read as a string if it can
                be, so `"0"` is the parity of mode 0, and `FermionOperator("0")` is its annihilator.

        Returns:
            An operator or a string, of the same type as the operand.

        Examples:
            >>> import fsim
            >>> fsim.MajoranaTableau.from_circuit("BRAID g1 g2")("g0*g1")
            fsim.MajoranaString('-g0*g2')
        """
        value = as_string_or_operator(operand)
        if isinstance(value, MajoranaString):
            return self._clifford.image(value)
        if self.num_modes and not self.num_qubits:
            require_qubits(value, 0, "the tableau")
        terms = by_clifford(expanded_terms(value), self._clifford)
        return transformed(
            type(value), substituted(terms, TO_FERMIONS) if isinstance(value, FermionOperator) else terms
        )

    def then(self, second: "MajoranaTableau") -> "MajoranaTableau":
        """This unitary U followed by another V, which is the product `V U`.

        Args:
            second: The tableau of V. The two may differ in size.

        Examples:
            The first braid takes g0 to -g1, and the second takes g1 to -g2.

            >>> import fsim
            >>> first = fsim.MajoranaTableau.from_circuit("BRAID g0 g1")
            >>> first.then(fsim.MajoranaTableau.from_circuit("BRAID g1 g2"))("g0")
            fsim.MajoranaString('g2')
        """
        if not isinstance(second, MajoranaTableau):
            raise TypeError(
                f"A MajoranaTableau is followed by a MajoranaTableau, not by {type(second).__name__}."
            )
        return self._holding(self._clifford.then(second._clifford))

    def __mul__(self, first: "MajoranaTableau") -> "MajoranaTableau":
        """The product of the unitaries, in which the right one acts first."""
        return first.then(self) if isinstance(first, MajoranaTableau) else NotImplemented

    def __pow__(self, exponent: int) -> "MajoranaTableau":
        if not operator.index(exponent):
            return MajoranaTableau(*self._clifford.layout)
        result = base = self._clifford.inverse() if exponent < 0 else self._clifford
        for digit in f"{abs(exponent):b}"[1:]:
            result = result.then(result)
            result = result.then(base) if digit == "1" else result
        return self._holding(result)

    def inverse(self) -> "MajoranaTableau":
        """The tableau of `U†`.

        Examples:
            >>> import fsim
            >>> print(fsim.MajoranaTableau.from_circuit("BRAID g0 g1").inverse())
            g0 -> g1
            g1 -> -g0
        """
        return self._holding(self._clifford.inverse())

    def __eq__(self, other: object) -> bool:
        return (
            self._clifford.equals(other._clifford) if isinstance(other, MajoranaTableau) else NotImplemented
        )

    def _to_data(self) -> Data:
        layout, bits, powers = self._clifford
        as_bytes = np.ascontiguousarray(bits.view(np.uint8)[:, : -(-layout.rows // 8)])
        return {"sites": list(layout), "bits": as_bytes, "powers": powers.astype(np.int64)}

    def _from_data(self, data: Data) -> None:
        self._clifford = Clifford(
            Layout(*data["sites"]), gf2.from_bytes(data["bits"]), data["powers"].astype(np.uint8)
        )

    def to_circuit(self) -> Circuit:
        """A circuit with this unitary, up to its global phase.

        On M modes alone, a tableau that commutes with the total parity needs only `BRAID` and `BRAID4`, and at
        most `M^2 + 6M` of them. Any other also gets `ROT` and `APPLY`.

        Examples:
            >>> import fsim
            >>> tableau = fsim.MajoranaTableau.random(3, seed=1)
            >>> fsim.MajoranaTableau.from_circuit(tableau.to_circuit()) == tableau
            True
        """
        layout = self._clifford.layout
        circuit = _circuit_of(synthesis.rotations_for(self._clifford), layout)
        made = self.from_circuit(circuit)._clifford.padded(layout)
        circuit = _applying(synthesis.sign_correction(made, self._clifford), layout) + circuit
        # An idle last site is named, so that the circuit has the tableau's size.
        if circuit.num_modes < layout.modes:
            circuit.append("BRAID", [2 * layout.modes - offset for offset in (2, 1, 1, 2)])
        if circuit.num_qubits < layout.qubits:
            circuit.append("Z", [layout.qubits - 1] * 2)
        return circuit

    def to_stim(self) -> "stim.Tableau":
        """The Jordan-Wigner image as a `stim.Tableau`. Mode p is qubit p, and the tableau's qubits follow.

        Examples:
            >>> import fsim, stim
            >>> braid = fsim.MajoranaTableau.from_circuit("BRAID g0 g1")  # It is exp(i pi/4 Z).
            >>> braid.to_stim() == stim.Tableau.from_named_gate("S_DAG")
            True
        """
        from fsim._interop.stim.tableaus import tableau_of

        return tableau_of(self._clifford)

    def _lines(self) -> Iterator[str]:
        majoranas = (f"g{index}" for index in range(2 * self.num_modes))
        paulis = (f"{letter}{qubit}" for qubit in range(self.num_qubits) for letter in "XZ")
        return (f"{name} -> {self(name)}" for name in itertools.chain(majoranas, paulis))

    def __str__(self) -> str:
        """Where each Majorana goes, and each qubit's X and Z."""
        return "\n".join(self._lines())

    def _repr_pretty_(self, printer: Printer, cycle: bool) -> None:
        modes, qubits = self._clifford.layout
        sites = counted(modes, "mode") + f" and {counted(qubits, 'qubit')}" * bool(qubits)
        show(printer, f"fsim.MajoranaTableau of {sites}", self._lines(), 2 * (modes + qubits), "image")

    def __repr__(self) -> str:
        if self._clifford.layout.rows > 18:
            return f"<fsim.MajoranaTableau of {self._clifford.layout}>"
        return f"fsim.MajoranaTableau.from_circuit({str(self.to_circuit())!r})"


def clifford_of(tableau: MajoranaTableau) -> Clifford:
    return tableau._clifford
