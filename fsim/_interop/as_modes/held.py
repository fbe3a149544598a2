"""Put a circuit on modes with its Clifford gates held back, so that those which only change the basis cancel.

A compiler writes exp(i t X0*X1) as H, CX, a rotation about Z1, CX and H. With the Clifford C held back, a rotation or
a measurement of P becomes one of C† P C, which here is X0*X1 again: a product of two Majoranas. What remains of C is
written as braids, as soon as it is a product of those.
"""

from collections.abc import Iterable

from fsim._algebra.pauli_masks import hermitian
from fsim._base.turns import EIGHTH, QUARTER
from fsim._encodings.encoder import Masks
from fsim._interop.as_modes.direct import EIGHTHS, Direct
from fsim._interop.as_modes.frame import SPARE, Frame, braid_axis, ends_of
from fsim._interop.as_modes.strings import (
    NotQuadraticError,
    is_negated,
    majorana,
    turned,
    weight,
    x_on,
    z_on,
)
from fsim._language.angles import to_turn
from fsim._language.gates import Trait
from fsim._passes.base import TICK, Instruction, Item, Loop


class HeldCliffords(Direct):
    """Raises NotQuadraticError at the first step that the Gaussian engine could not run."""

    def __init__(self) -> None:
        super().__init__()
        self._frame = Frame()

    def _release(self) -> None:
        if self._frame and self._frame.permutes_majoranas():
            paulis, axes = self._frame.take_apart()
            self.write_pauli(paulis)
            for axis in axes:
                self.write_rotation(axis, EIGHTHS[-1])

    def image(self, product: Masks) -> Masks:
        self._release()
        return self._frame.image(product)

    def _quadratic_image(self, product: Masks) -> Masks:
        image = self.image(product)
        if weight(image) > 2:
            raise NotQuadraticError
        return image

    def rotate(self, product: Masks, angle: float) -> None:
        turn = to_turn(angle)
        if turn % EIGHTH:
            self.write_rotation(self._quadratic_image(product), angle)
        elif not self._frame and (turn % QUARTER == 0 or weight(product) == 2):
            self.write_rotation(product, angle)
        else:
            self._frame.rotate(product, turn // EIGHTH)

    def couple(self, control: int, other: Masks) -> None:
        self._frame.couple(control, other)

    def measure(self, product: Masks, *misreading: float) -> None:
        self._quadratic_image(product)
        super().measure(product, *misreading)

    def _write_reset(self, parity: Masks, flip: Masks) -> bool:
        """Measure `parity` unrecorded, and on a 1 apply `flip`. If both are quadratic, that is `R` between braids."""
        if max(weight(parity), weight(flip)) > 2:
            return False
        axes = []
        while True:
            # The two anticommute, so they share one Majorana. `R` has the spare one, and the two of a mode.
            (shared,), (outer,), (other,) = (
                ends_of(flip) & ends_of(parity),
                ends_of(flip) - ends_of(parity),
                ends_of(parity) - ends_of(flip),
            )
            if outer == SPARE and other == shared ^ 1:
                break
            axes.append(axis := braid_axis(other, shared ^ 1) if outer == SPARE else braid_axis(outer, SPARE))
            self.write_rotation(axis, EIGHTHS[1])
            parity, flip = (
                turned(each, axis, -1) if axis.anticommutes(each) else each for each in (parity, flip)
            )
        self.write("R", [shared // 2])
        if is_negated(parity):
            self.write_pauli(flip)
        for axis in reversed(axes):
            self.write_rotation(axis, EIGHTHS[-1])
        return True

    def empty_mode(self, qubit: int) -> bool:
        return self._write_reset(self.image(z_on(qubit)), self.image(majorana(2 * qubit)))

    def reset_as_mode(self, qubit: int) -> bool:
        """An export writes a mode's reset as gates from its qubit to all earlier ones, and then the qubit's reset.

        Those gates put the mode's parity into the images of the earlier qubits. They do nothing once the qubit is 0,
        so they can be added again to cancel those that are held.
        """
        parity = self.image(z_on(qubit))
        if not self._write_reset(parity, self.image(x_on(qubit))):
            return super().reset_as_mode(qubit)
        pair = ends_of(parity)
        x, z = (
            sum((pair <= ends_of(self._frame.image(letter(other)))) << other for other in range(qubit))
            for letter in (z_on, x_on)
        )
        self.couple(qubit, hermitian(x, z))
        return True

    def in_order_of_reset(self, qubits: list[int]) -> list[int]:
        self._release()
        return qubits if self._frame else super().in_order_of_reset(qubits)

    def reset_with_string(self, qubit: int) -> None:
        raise NotQuadraticError

    def convert(self, instruction: Instruction) -> None:
        if instruction.gate is TICK or instruction.gate.has(Trait.DECLARES_PARITY):
            self._release()
        super().convert(instruction)

    def _everything_held(self) -> list[Instruction]:
        self._release()
        if self._frame:
            raise NotQuadraticError
        return self.take_written()

    def loop(self, loop: Loop) -> Iterable[Item]:
        return [*self._everything_held(), *super().loop(loop)]

    def block(self, items: list[Item]) -> list[Item]:
        return [*super().block(items), *self._everything_held()]
