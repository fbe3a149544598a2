"""Flow: a string before a circuit, a string after it, and the bits that relate them."""

import numbers
import re
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from fsim._algebra.majorana_string import MajoranaString, paulis_of, power_of, string_from
from fsim._base.arrays import whole_number
from fsim._base.errors import CircuitError, LimitError
from fsim._language.decoding import simplify
from fsim._language.printer import shorten
from fsim._stored import Data, Storable

if TYPE_CHECKING:
    import stim

IDENTITY = MajoranaString()

_SIGN = re.compile(r"([-+!]?) *(i?) *\*? *(.*)")
_LETTERS = re.compile("[_IXYZ]+")
_TERM = re.compile(r"(rec|obs) *\[ *(-?[0-9]{1,18}) *\]", re.IGNORECASE)
_XOR = re.compile(r"\bxor\b", re.IGNORECASE)


def _is_stims(value: object, name: str) -> bool:
    return type(value).__name__ == name and type(value).__module__.startswith("stim")


def _times_i(string: MajoranaString, power: int) -> MajoranaString:
    return string_from(power_of(string) + power, string.majoranas, paulis_of(string))


def _read_string(text: str) -> MajoranaString:
    """One side of a flow. It may also be `1`, or stim's letter for each qubit."""
    match = _SIGN.fullmatch(" ".join(simplify(text).split()))
    assert match is not None
    power, body = 2 * (match[1] in ("-", "!")) + bool(match[2]), match[3]
    if not body:
        raise ValueError("a string is missing. The identity is written 1")
    if body == "1":
        return string_from(power)
    if body.isdecimal():
        mode = int(body)
        raise ValueError(
            f"the only number in a flow is 1, the identity. Write g{2 * mode}*g{2 * mode + 1} for mode {mode}"
        )
    if _LETTERS.fullmatch(body):
        return string_from(power, (), [(qubit, each) for qubit, each in enumerate(body) if each in "XYZ"])
    return MajoranaString(text)


def _read_flow(text: str) -> tuple[MajoranaString, MajoranaString, list[int], list[int]]:
    sides = simplify(text).replace("→", "->").split("->")
    if len(sides) != 2:
        raise ValueError("it needs one arrow, as in 'g0*g1 -> -g0*g2 xor rec[-1]'")
    output, *terms = (part.strip() for part in _XOR.split(sides[1]))
    if _TERM.fullmatch(first := output.removeprefix("-").removeprefix("+").strip()):
        output, terms = "-1" if output.startswith("-") else "1", [first, *terms]
    named: dict[str, list[int]] = {"rec": [], "obs": []}
    for term in terms:
        if not (match := _TERM.fullmatch(term)):
            raise ValueError(f"after 'xor' comes rec[k] or obs[k], not '{shorten(term)}'")
        named[match[1].lower()].append(int(match[2]))
    return _read_string(sides[0]), _read_string(output), named["rec"], named["obs"]


def _as_string(value: Any, name: str) -> MajoranaString:
    if value is None or isinstance(value, MajoranaString):
        return value or IDENTITY
    if _is_stims(value, "PauliString"):
        return _read_string(str(value) + "_")  # The empty one prints as its sign alone.
    if not isinstance(value, str):
        raise TypeError(f'{name} is a MajoranaString or text such as "g0*g3", not {value!r}.')
    try:
        return _read_string(value)
    except (CircuitError, LimitError):
        raise
    except ValueError as error:
        raise CircuitError(f"Cannot read the {name} '{shorten(value)}': {error}.") from None


def _as_index(value: Any) -> int:
    if _is_stims(value, "GateTarget") and value.is_measurement_record_target:
        return int(value.value)
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise TypeError(f"measurements are the indices of bits, such as 0 or -1, not {value!r}.")
    return int(value)


def _odd_ones(values: Iterable[int]) -> tuple[int, ...]:
    return tuple(sorted(value for value, times in Counter(values).items() if times % 2))


class Flow(Storable):
    """A claim that a circuit turns one string into another, with a sign that some of its bits give.

    `P -> Q xor rec[-1]` says that, whatever the state, Q after the circuit has the value that P had before it, negated
    if the last bit is 1. `1` is the identity, so `1 -> Q` prepares Q, `P -> rec[0]` measures P, and
    `1 -> rec[0] xor rec[1]` is a detector. `obs[k]` stands for the bits of observable k.

    Strings are Hermitian, as in a circuit: `g0*g1` is `-i g0 g1`, and `g1*g0` is minus that. Qubits may also be written
    as in stim, such as `X_Z`. Flows never change. Two are equal if their strings, with their signs, and their bits are.

    Args:
        text: A flow as text, or a `Flow` or `stim.Flow` to copy. It takes no other argument.
        input: The string before the circuit. The default is the identity.
        output: The string after the circuit. The default is the identity.
        measurements: Indices of bits, where 0 is the circuit's first and -1 its last. Two that are the same cancel.
        included_observables: Indices of observables, whose bits count too.

    Raises:
        CircuitError: The text is malformed, or one string is Hermitian and the other is not.

    Examples:
        >>> import fsim
        >>> fsim.Flow(input="g0*g1", output="g2*g0", measurements=[-1])
        fsim.Flow('g0*g1 -> -g0*g2 xor rec[-1]')
        >>> fsim.Flow("g0 -> g1") * fsim.Flow("g1 -> -g0 xor rec[0]")
        fsim.Flow('g0*g1 -> g0*g1 xor rec[0]')
    """

    __slots__ = ("_input", "_measurements", "_observables", "_output")
    _input: MajoranaString
    _output: MajoranaString
    _measurements: tuple[int, ...]
    _observables: tuple[int, ...]

    def __init__(
        self,
        text: "str | Flow | stim.Flow | None" = None,
        /,
        *,
        input: "MajoranaString | str | stim.PauliString | None" = None,
        output: "MajoranaString | str | stim.PauliString | None" = None,
        measurements: "Iterable[int | stim.GateTarget] | None" = None,
        included_observables: Iterable[int] | None = None,
    ) -> None:
        if text is None:
            bits = map(_as_index, () if measurements is None else measurements)
            observables = () if included_observables is None else included_observables
            self._set(_as_string(input, "input"), _as_string(output, "output"), bits, observables)
        elif any(each is not None for each in (input, output, measurements, included_observables)):
            raise TypeError("Give a flow either as text or by its keywords, not both.")
        elif isinstance(text, Flow):
            self._input, self._output, self._measurements, self._observables = text._key()
        elif isinstance(text, str) or _is_stims(text, "Flow"):
            try:
                self._set(*_read_flow(str(text)))
            except ValueError as error:
                kind = LimitError if isinstance(error, LimitError) else CircuitError
                raise kind(
                    f"Cannot read the flow '{shorten(str(text))}': {str(error).rstrip('.')}."
                ) from None
        else:
            raise TypeError(f'A flow is a Flow or text such as "g0 -> g1 xor rec[-1]", not {text!r}.')

    def _set(
        self, before: MajoranaString, after: MajoranaString, bits: Iterable[int], observables: Iterable[int]
    ) -> None:
        if (power_of(before) ^ power_of(after)) & 1:
            raise CircuitError(
                f"One of {shorten(str(before))} and {shorten(str(after))} is Hermitian and the other is not, so no "
                "circuit relates them. A product such as g0*g1 is Hermitian as it stands, and needs no i."
            )
        if power_of(before) & 1:
            before, after = _times_i(before, -1), _times_i(after, -1)
        self._input, self._output, self._measurements = before, after, _odd_ones(bits)
        self._observables = _odd_ones(whole_number(each, "An observable's index") for each in observables)

    @property
    def input(self) -> MajoranaString:
        """The string before the circuit."""
        return self._input

    @property
    def output(self) -> MajoranaString:
        """The string after the circuit."""
        return self._output

    @property
    def measurements(self) -> list[int]:
        """The indices of the bits, in ascending order. A negative one counts from the end of the record."""
        return list(self._measurements)

    @property
    def included_observables(self) -> list[int]:
        """The indices of the observables whose bits count too, in ascending order."""
        return list(self._observables)

    def __mul__(self, other: "Flow") -> "Flow":
        """The flow of the products. A circuit that has both flows has this one."""
        if not isinstance(other, Flow):
            return NotImplemented
        before, after = self._input * other._input, self._output * other._output
        # As in stim, the input keeps the sign of the left one.
        phase = power_of(before) - power_of(self._input)
        if (power_of(after) - phase) & 1:
            raise ValueError(
                f"No circuit has both '{shorten(str(self))}' and '{shorten(str(other))}': their strings commute on "
                "one side and anticommute on the other."
            )
        bits, observables = self._measurements + other._measurements, self._observables + other._observables
        return flow_from(
            _times_i(before, -phase), _times_i(after, -phase), _odd_ones(bits), _odd_ones(observables)
        )

    def _key(self) -> tuple[MajoranaString, MajoranaString, tuple[int, ...], tuple[int, ...]]:
        return self._input, self._output, self._measurements, self._observables

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Flow) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def _to_data(self) -> Data:
        return {"text": str(self)}

    def _from_data(self, data: Data) -> None:
        self._set(*_read_flow(data["text"]))

    def __str__(self) -> str:
        before, after = (str(string).replace("I", "1") for string in (self._input, self._output))
        terms = [f"rec[{k}]" for k in self._measurements] + [f"obs[{k}]" for k in self._observables]
        if terms and not self._output.weight:
            after = after.removesuffix("1") + terms.pop(0)
        return " xor ".join([f"{before} -> {after}", *terms])

    def __repr__(self) -> str:
        return f"fsim.Flow({str(self)!r})"


def flow_from(
    before: MajoranaString, after: MajoranaString, bits: tuple[int, ...], observables: tuple[int, ...] = ()
) -> Flow:
    """The flow of Hermitian strings, and of indices that are distinct and ascend."""
    flow = Flow.__new__(Flow)
    flow._input, flow._output, flow._measurements, flow._observables = before, after, bits, observables
    return flow
