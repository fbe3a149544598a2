"""Code: a Majorana stabilizer code, given by its checks."""

import math
import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal, Self

from numpy.typing import ArrayLike

from fsim._algebra.majorana_string import MajoranaString, string_from
from fsim._base.arrays import real_number, whole_number
from fsim._base.bit_sets import Echelon, bit_set
from fsim._base.display import Printer, counted, show
from fsim._base.errors import LimitError
from fsim._base.graphs import incidence
from fsim._base.notices import warn_caller
from fsim._circuits.circuit import Circuit
from fsim._codes.check_files.formats import checks_of_file
from fsim._codes.checks import (
    consistent_strings,
    majorana_count,
    read_check,
    read_gauge,
    require_commuting,
    rows_of_matrix,
)
from fsim._codes.extraction.given_order import Order, read_order
from fsim._codes.extraction.rounds import require_options, round_with_ancillas, warn_if_below_three
from fsim._codes.logicals import light_logicals
from fsim._codes.memory import Round, memory_circuit, noisy_lines, product_text
from fsim._codes.tetrons import Paulis, tetron_code
from fsim._language.files import File, read_file
from fsim._qec.adding_noise import require_noise_model
from fsim._qec.noise_model import NoiseModel
from fsim._qec.sites import majoranas_reached
from fsim._stored import Data, Storable

if TYPE_CHECKING:
    from scipy.sparse import sparray, spmatrix


class Code(Storable):
    """A Majorana stabilizer code: the states in which each of some commuting, even strings is +1.

    Those strings are the *checks*. They may be redundant.

    Args:
        checks: Each is text, a `MajoranaString`, or a list of Majoranas' indices. A list has no sign, and
            takes the one that agrees with the other checks.
        num_majoranas: The size of the code, which may be odd. The default is one more than the highest index.
        gauge: Strings that do no harm, given as checks are. A product of them and of checks is no logical error,
            which makes this a *subsystem* code. They must commute with the checks, but may be odd and need not
            commute with each other. Their signs are dropped.

    Raises:
        ValueError: A check is odd, checks contradict each other, or a check anticommutes with another or with a
            gauge string. It names them.

    Examples:
        >>> import fsim
        >>> code = fsim.Code(["g0*g1*g2*g3", [1, 2, 4, 5], [2, 3, 5, 6]])
        >>> code.num_majoranas, len(code.logicals), code.distance()
        (7, 1, 3)
    """

    _checks: tuple[MajoranaString, ...]
    _gauge: tuple[MajoranaString, ...]
    _count: int
    _logicals: list[list[int]] | None

    def __init__(
        self,
        checks: Iterable[str | MajoranaString | Iterable[int]],
        num_majoranas: int | None = None,
        *,
        gauge: Iterable[str | MajoranaString | Iterable[int]] | None = None,
    ) -> None:
        if isinstance(checks, str | MajoranaString) or hasattr(checks, "tocsr"):
            raise TypeError(
                'Code takes a list of checks, such as ["g0*g1*g2*g3"]. For a matrix, use Code.from_check_matrix.'
            )
        gauge = () if gauge is None else gauge
        if isinstance(gauge, str) or not isinstance(gauge, Iterable) or hasattr(gauge, "tocsr"):
            raise TypeError(f'gauge is a list of strings, such as ["g0*g1", [1, 2]], not {gauge!r}.')
        read = [read_check(check, f"check {index}") for index, check in enumerate(checks)]
        harmless = [read_gauge(string, f"gauge string {index}") for index, string in enumerate(gauge)]
        self._count = majorana_count([*read, *harmless], num_majoranas)
        require_commuting(read, harmless)
        self._checks, self._logicals = tuple(consistent_strings(read)), None
        self._gauge = tuple(each.string for each in harmless)

    @classmethod
    def on_tetrons(
        cls, stabilizers: Paulis, measure_parities: bool = True, *, gauge: "Paulis | None" = None
    ) -> Self:
        """A qubit code, with each qubit on a *tetron*: four Majoranas, g(4k) to g(4k+3) for qubit k.

        X, Y and Z of the first qubit are `g0*g1`, `g0*g2` and `g1*g2`, and its tetron's parity is `g0*g1*g2*g3`.

        Args:
            stabilizers: `stim.PauliString`s or texts, such as `"-XZZX_"` and `"X0*Z1*Z2*X3"`. One text may hold
                them all, parted by spaces, commas or lines. They become the first checks.
            measure_parities: Whether each tetron's parity is a further check. If not, it is a gauge string, and
                so is the tetron's fourth Majorana, which no Pauli holds.
            gauge: The gauge operators of a subsystem code, in the same forms as the stabilizers.

        Raises:
            ValueError: A text is no Pauli string, or the stabilizers are no code. The message names them.

        Warns:
            UserWarning: The text could mean two things. The message says which was taken.

        Examples:
            >>> import fsim
            >>> five = "XZZX_ _XZZX X_XZZ ZX_XZ"
            >>> fsim.Code.on_tetrons(five).distance(), fsim.Code.on_tetrons(five, False).distance()
            (6, 3)
        """
        checks, harmless, count = tetron_code(stabilizers, () if gauge is None else gauge, measure_parities)
        return cls(checks, count, gauge=harmless)  # type: ignore[arg-type]

    @classmethod
    def from_check_matrix(cls, matrix: "ArrayLike | sparray | spmatrix") -> Self:
        """The code of a matrix of 0s and 1s, with a row for each check and a column for each Majorana.

        Args:
            matrix: Nested lists, a numpy array, or a `scipy.sparse` matrix.

        Examples:
            >>> import fsim
            >>> fsim.Code.from_check_matrix([[1, 1, 1, 1, 0]])
            fsim.Code(['g0*g1*g2*g3'], num_majoranas=5)
        """
        return cls(*rows_of_matrix(matrix))

    @classmethod
    def from_file(
        cls, path: File, *, num_majoranas: int | None = None, counted_from: int | None = None
    ) -> Self:
        r"""Read a code's checks from a file: products, lists of indices, or a matrix with a row for each.

        The file may be plain text, CSV, JSON, a matrix as a program prints it, an alist, Matrix Market, `.npy`,
        `.npz` or `.mat`, and it may be compressed. Its content tells which. Nothing is ever unpickled.

        Args:
            path: A path or an open file, such as `sys.stdin.buffer`.
            num_majoranas: The size of the code. The default is what the file gives, or what the checks need.
            counted_from: 0 or 1, the number that the file's indices and products give to the first Majorana.
                The default is 0, with a warning if no check has g0. A matrix's first column is always g0.

        Raises:
            ValueError: The file cannot be read, or its checks are no code. The message names the line.

        Warns:
            UserWarning: The file could mean two things. The message names both, and how to settle it.

        Examples:
            >>> import fsim, io
            >>> fsim.Code.from_file(io.StringIO("[1 1 1 1 0 0; 0 0 1 1 1 1]"))
            fsim.Code(['g0*g1*g2*g3', 'g2*g3*g4*g5'], num_majoranas=6)
        """
        if counted_from not in (None, 0, 1):
            raise ValueError(f"counted_from is 0 or 1, not {counted_from!r}.")
        if not isinstance(path, str | os.PathLike) and not hasattr(path, "read"):
            raise TypeError(f"from_file takes a path or an open file, not {type(path).__name__}.")
        data, name = read_file(path)
        prefix, notes = f"{name}: " if name else "", list[str]()
        try:
            checks, count = checks_of_file(data, name, counted_from, notes)
            code = cls(checks, count if num_majoranas is None else num_majoranas)  # type: ignore[arg-type]
        except ValueError as error:
            error.args = (" ".join([f"{prefix}{error}", *notes]),)
            raise
        for note in notes:
            warn_caller(f"{prefix}{note}")
        return code

    @property
    def num_majoranas(self) -> int:
        """The number n of Majoranas, with those that are in no check."""
        return self._count

    @property
    def checks(self) -> list[MajoranaString]:
        """All the checks, in the order given."""
        return list(self._checks)

    @property
    def gauge(self) -> list[MajoranaString]:
        """The gauge strings, in the order given."""
        return list(self._gauge)

    @property
    def logicals(self) -> list[MajoranaString]:
        """The logical strings, lightest first. There are `n - 2r`, for n Majoranas and r independent checks.

        They commute with the checks, and with those they generate every string that does. They are light, but
        need not be the lightest possible, nor come in anticommuting pairs. Two make a logical qubit.

        With gauge, there is one fewer for each gauge string that is no product of checks and earlier ones. Each
        shares an even number of Majoranas with every gauge string, so no gauge string flips it.
        """
        return [string_from(0, logical) for logical in self._logical_supports()]

    def _logical_supports(self) -> list[list[int]]:
        if self._logicals is None:
            checks, gauge = ([each.majoranas for each in strings] for strings in (self._checks, self._gauge))
            self._logicals = light_logicals(checks, self._count, gauge)
        return self._logicals

    def _require_logicals(self, consequence: str) -> list[list[int]]:
        if not self._logical_supports():
            cause = "and gauge strings leave nothing" if self._gauge else "fix the state"
            raise ValueError(f"The checks {cause} of all {self._count} Majoranas, so {consequence}.")
        return self._logical_supports()

    def distance(self, even: bool = False, *, timeout: float = 30) -> int:
        """The least weight of a string that commutes with the checks and is no product of them. It is exact.

        Nor may it be a product of checks and gauge strings.

        Args:
            even: Count only strings of even weight, which are all that errors can make if they conserve the
                fermion parity.
            timeout: Roughly how many seconds the search may take. It may be `math.inf`.

        Raises:
            LimitError: The time ran out. The message gives the bounds that the search has reached.
            ValueError: The code has no such string.

        Examples:
            In a Kitaev chain, the Majorana at either end is logical, and so is their product.

            >>> import fsim
            >>> chain = fsim.Code([[1, 2], [3, 4]], num_majoranas=6)
            >>> chain.distance(), chain.distance(even=True)
            (1, 2)
        """
        from fsim._qec.lightest import lightest_logical

        if timeout != math.inf and real_number(timeout, "timeout") < 0:
            raise ValueError(f"timeout must be at least 0, not {timeout}.")
        logicals = self._require_logicals("the code has no logical string and no distance")
        rows: list[Sequence[int]] = [check.majoranas for check in self._checks]
        if even:
            rows.append(range(self._count))
        # Of the strings that commute with the checks, only the harmless ones overlap every logical evenly.
        found = lightest_logical(incidence(rows, self._count), incidence(logicals, self._count), timeout)
        if found is None:
            raise ValueError("The code's one logical string is odd, so it has no even distance.")
        harmless = Echelon(bit_set(each.majoranas) for each in (*self._checks, *self._gauge))
        known = [
            len(logical)
            for logical in logicals
            if not (even and len(logical) % 2) and harmless.tag_of(bit_set(logical)) is None
        ]
        lower, upper = found.lower_bound, min([len(found.columns), *known])
        checks = Echelon(bit_set(check.majoranas) for check in self._checks)
        if even or not checks.independent((1 << self._count) - 1):  # An odd string flips the total parity.
            lower += lower % 2
        if lower < upper:
            raise LimitError(
                f"The distance is at least {lower} and at most {upper}. The search stopped after {timeout:g} "
                "seconds: a larger timeout may settle it."
            )
        return upper

    def memory(
        self,
        rounds: int,
        noise: NoiseModel,
        *,
        ancillas: Literal["qubit", "majorana"] | None = None,
        order: Order | None = None,
        flags: bool = False,
    ) -> Circuit:
        """A memory experiment: noisy rounds that measure all the checks, between two noiseless ones.

        A detector compares a check with its value a round before. Observable k is `logicals[k]` times its copy
        on noiseless Majoranas after the code's. Those products all commute, so every logical error flips an
        observable.

        Args:
            rounds: The number of noisy rounds.
            noise: The faults of a round. Without ancillas, a round is one layer of this model. An island's
                parity is one of its faults unless it is a product of checks and gauge strings.
            ancillas: By default each check is measured in one step. With `"qubit"` or `"majorana"` it is read
                through a qubit or a pair of modes, by gates on at most two of the code's Majoranas each. A round
                then has several layers.
            order: For each check, its Majoranas in the order of its gates, two to a gate. A `None` between gates
                is a wait. The default is the best order that a short search finds.
            flags: Whether to add flags, whose detectors catch the faults that spread from an ancilla. A code of
                distance 3 or more then keeps a circuit distance of at least 3.

        Returns:
            A circuit with detectors and observables, ready for `collect`.

        Raises:
            ValueError: The order does not fit the checks, or makes some spoil each other. It names them.

        Warns:
            UserWarning: The islands reach past the code's last Majorana, or their faults defeat the flags.

        Examples:
            >>> import fsim
            >>> circuit = fsim.Code(["g0*g1*g2*g3"]).memory(3, fsim.NoiseModel(poisoning=0.01))
            >>> circuit.num_detectors, circuit.num_observables
            (4, 2)
            >>> code, noise = fsim.Code([[0, 1, 2, 3], [1, 2, 4, 5], [2, 3, 5, 6]]), fsim.NoiseModel(gate2=0.001)
            >>> len(code.memory(3, noise, ancillas="qubit", flags=True).shortest_error())
            3
        """
        rounds = whole_number(rounds, "rounds", 1)
        require_noise_model(noise)
        require_options(ancillas, order, flags)
        given = None if order is None else read_order(order, self._checks)
        logicals = self._require_logicals("the code stores nothing")
        reached = majoranas_reached(noise, self._count)
        if reached > self._count:
            warn_caller(
                f"The code has {self._count} Majoranas, and its islands reach g{reached - 1}. The Majoranas past "
                "the code's end are noisy, but no check or observable sees them. If they belong to the code, give "
                f"it num_majoranas={reached}. If they do not, list islands that end with the code."
            )
        checks: dict[tuple[int, ...], str] = {
            (index,): str(check) for index, check in enumerate(self._checks) if check.weight
        }
        if ancillas and checks:
            noisy_round = round_with_ancillas(
                self._checks, logicals, self._count, noise, ancillas, given, flags
            )
        else:
            noisy_round = Round(
                noisy_lines(f"M {' '.join(checks.values())}\nTICK", noise, self._count, logicals)
            )
        first_copy = max(2 * -(-reached // 2), noisy_round.majoranas)
        copied = sorted({majorana for logical in logicals for majorana in logical})
        copies = {majorana: first_copy + index for index, majorana in enumerate(copied)}
        observables = [product_text([*logical, *map(copies.__getitem__, logical)]) for logical in logicals]
        if noisy_round.is_at_risk:
            warn_if_below_three(memory_circuit(checks, observables, noisy_round, min(rounds, 2)))
        return memory_circuit(checks, observables, noisy_round, rounds)

    def __eq__(self, other: object) -> bool:
        """Whether the codes have the same Majoranas, and the same checks and gauge strings in the same order."""
        if not isinstance(other, Code):
            return NotImplemented
        return (self._count, self._checks, self._gauge) == (other._count, other._checks, other._gauge)

    def __hash__(self) -> int:
        return hash((self._count, self._checks, self._gauge))

    def __repr__(self) -> str:
        gauge = f", gauge={list(map(str, self._gauge))}" if self._gauge else ""
        return f"fsim.Code({list(map(str, self._checks))}, num_majoranas={self._count}{gauge})"

    def _repr_pretty_(self, printer: Printer, cycle: bool) -> None:
        heading = f"fsim.Code of {counted(len(self._checks), 'check')} on {counted(self._count, 'Majorana')}"
        if self._gauge:
            heading += f", with {counted(len(self._gauge), 'gauge string')}"
        show(printer, heading, map(str, self._checks), len(self._checks), "check")

    def _to_data(self) -> Data:
        gauge = {"gauge": list(map(str, self._gauge))} if self._gauge else {}
        return {"checks": list(map(str, self._checks)), "num_majoranas": self._count, **gauge}

    def _from_data(self, data: Data) -> None:
        self._checks = tuple(map(MajoranaString, data["checks"]))
        self._gauge = tuple(map(MajoranaString, data.get("gauge", ())))
        self._count, self._logicals = data["num_majoranas"], None
