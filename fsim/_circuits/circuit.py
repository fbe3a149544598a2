"""Circuit. Each method hands its work to the part that does it, and loads that part only when it is called."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Literal, Self

import numpy as np

from fsim._base.arrays import Array, Floats, whole_number
from fsim._base.display import MOST_COLUMNS, Printer, counted, show
from fsim._base.errors import CircuitError
from fsim._base.extras import require_extra
from fsim._circuits.appending import Arguments, Targets, append_instruction
from fsim._circuits.items import CircuitInstruction, CircuitRepeatBlock, instruction_at
from fsim._circuits.storing import data_of_listing, listing_of_data
from fsim._language.equality import same_instructions
from fsim._language.files import File, read_text, replacing
from fsim._language.holding import ListingHolder, as_listing, refuse_file_name
from fsim._language.listing import ANY_RECORD, Listing, ListingBuilder, top_level
from fsim._language.parser import parse
from fsim._language.printer import format_lines, format_listing
from fsim._language.validation import require_steps_within_limit, validated
from fsim._passes.flattening import Flattened, detector_coordinates
from fsim._passes.inverse import Inverse
from fsim._passes.noiseless import WithoutNoise
from fsim._passes.repeating import repeated
from fsim._stored import Data

if TYPE_CHECKING:
    import qiskit
    import stim
    from numpy.typing import ArrayLike
    from qiskit_fermions.circuit import FermionicCircuit

    from fsim._drawing.diagram import Diagram
    from fsim._encodings.encoding import Encoding
    from fsim._operators.operands import OperatorLike
    from fsim._qec.flows.flow import Flow
    from fsim._qec.m2d import MeasurementConverter
    from fsim._qec.noise_model import NoiseModel
    from fsim._qec.shortest_error import ShortestError
    from fsim._sampling.detector_sampler import DetectorSampler
    from fsim._sampling.measurement_sampler import MeasurementSampler
    from fsim._sampling.outcomes.law import Records


class Circuit(ListingHolder):
    """A fermionic circuit: gates, measurements, noise and annotations, in the order in which they act.

    It starts with every mode empty and every qubit in `|0>`. `a + b` is a followed by b, and `a * n` is a
    `REPEAT` block. `str` gives the text, and iterating gives each `CircuitInstruction` or
    `CircuitRepeatBlock`. Two circuits are equal if they hold the same gates in the same order, however those
    are split over lines.

    A `rec[-k]` may look back past the start, so that a circuit can be a part of a longer one, as in
    `head + body * n`. Running a circuit that looks back too far raises a `CircuitError`.

    Errors and faults cite the lines of the text or file that was read. Once a circuit is changed, or is made
    from another, they cite the lines of `str(circuit)`.

    Args:
        text: Lines of the form `NAME(arguments) targets`, or a circuit to copy. For a file, use `from_file`.

    Raises:
        CircuitError: A line is malformed. The message gives its number and the cause.

    Examples:
        >>> import fsim
        >>> circuit = fsim.Circuit("BRAID g1 g2")
        >>> circuit.append("M", [0, 1])
        >>> print(circuit)
        BRAID g1 g2
        M 0 1
        >>> shots = circuit.compile_sampler(seed=1).sample(100)
        >>> sorted(set(shots.sum(axis=1).tolist()))  # The braid makes a pair of particles, or none.
        [0, 2]
    """

    __array_ufunc__ = None  # So that a numpy integer on the left defers to __rmul__.
    _builder: ListingBuilder

    def __init__(self, text: "str | Circuit" = "") -> None:
        listing = read_listing(text, "") if isinstance(text, str) else as_listing(text)
        self._builder = ListingBuilder(listing)

    @classmethod
    def _holding(cls, listing: Listing) -> Self:
        circuit = cls.__new__(cls)
        circuit._builder = ListingBuilder(listing)
        return circuit

    @classmethod
    def _derived(cls, listing: Listing) -> Self:
        """A circuit that was made from another, and so has no text but the one that it prints."""
        return cls._holding(listing.as_printed())

    @property
    def _listing(self) -> Listing:
        return self._builder.view()

    @classmethod
    def from_file(cls, path: File, *, as_modes: bool = False) -> Self:
        r"""Read a circuit from a file.

        Args:
            path: A path or an open file. One named `*.stim` is converted, as by `from_stim`, and one named
                `*.qasm` as by `from_qasm`.
            as_modes: For OpenQASM, read qubit p as mode p of the Jordan-Wigner image.

        Raises:
            CircuitError: A line is malformed. The message gives the file, the line and the cause.

        Examples:
            >>> import fsim, io
            >>> fsim.Circuit.from_file(io.StringIO("BRAID g1 g2\nM 0 1")).num_measurements
            2
        """
        return cls._holding(read_listing(*read_text(path), as_modes=as_modes))

    @classmethod
    def from_stim(cls, circuit: "stim.Circuit | str") -> Self:
        r"""Convert a circuit of stim's. Its qubit k becomes `qk`, and no modes are used.

        Args:
            circuit: A `stim.Circuit` or its text. Sweep bits are read as 0, with a warning.

        Returns:
            A circuit with the same record, detectors and observables.

        Raises:
            CircuitError: The text is malformed, or has a Pauli observable, which has no counterpart here.

        Examples:
            >>> import fsim
            >>> print(fsim.Circuit.from_stim("H 0\nX_ERROR(0.1) 1\nMXX 0 1"))
            H q0
            ERROR(0.1) X1
            M X0*X1
        """
        import stim

        from fsim._interop.stim.importing import import_circuit

        if not isinstance(circuit, stim.Circuit | str):
            raise TypeError(f"from_stim takes a stim.Circuit or its text, not {type(circuit).__name__}.")
        return cls._holding(
            read_listing(circuit, "", "stim") if isinstance(circuit, str) else import_circuit(circuit)
        )

    @classmethod
    def from_qiskit(cls, qc: "qiskit.QuantumCircuit | FermionicCircuit", as_modes: bool = False) -> Self:
        r"""Convert a circuit of Qiskit's, up to its global phase. It needs the `qiskit` extra.

        It may have standard gates, gates with a definition, Pauli evolutions, measurements, resets, barriers,
        conditions on one bit, loops of a fixed length, and the Pauli errors of Qiskit Aer.

        Classical bit m is record bit m if the circuit writes each bit once and in order. Otherwise the record
        follows the measurements, and a warning says so. Another warns of an evolution that is replaced by
        Qiskit's product formula, because its terms do not commute.

        Args:
            qc: A `QuantumCircuit`, or a `FermionicCircuit` of qiskit-fermions, which is always read as modes.
            as_modes: Read qubit p as mode p of the Jordan-Wigner image, and not as `qp`. A circuit of
                matchgates then runs on the Gaussian engine.

        Raises:
            CircuitError: A parameter is unbound. The message gives its name and the instruction's position.
            NotSimulableError: An instruction cannot be converted. The message gives its name and position.

        Examples:
            >>> import fsim, qiskit
            >>> qc = qiskit.QuantumCircuit(2)
            >>> _ = qc.x(0), qc.append(qiskit.circuit.library.XXPlusYYGate(0.6), [0, 1])
            >>> print(fsim.Circuit.from_qiskit(qc, as_modes=True))
            APPLY g0
            SINGLE_H(-0.3) 0 1
        """
        require_extra("qiskit", "qiskit")
        from fsim._interop.from_qiskit.importing import import_circuit

        return cls._holding(import_circuit(qc, as_modes))

    @classmethod
    def from_qasm(cls, text: str, as_modes: bool = False) -> Self:
        r"""Convert OpenQASM 2 or 3. Qiskit parses it, and the rest is as in `from_qiskit`.

        Args:
            text: The program. For a file, use `from_file`.
            as_modes: Read qubit p as mode p of the Jordan-Wigner image, and not as `qp`.

        Raises:
            CircuitError: Qiskit cannot read the text. The message gives the line, if Qiskit does.
            NotSimulableError: An instruction cannot be converted. The message gives its name and position.

        Examples:
            >>> import fsim
            >>> text = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0], q[1];'
            >>> print(fsim.Circuit.from_qasm(text))
            H q0
            CX q0 q1
        """
        if not isinstance(text, str):
            raise TypeError(f"from_qasm takes text, not {type(text).__name__}. For a file, use from_file.")
        return cls._holding(read_listing(text, "", "qasm", as_modes))

    def to_file(self, path: File) -> None:
        r"""Write the circuit's text to a file.

        Args:
            path: A path or an open text file. A file that exists is replaced only once the new one is whole.

        Examples:
            >>> import fsim, io
            >>> file = io.StringIO()
            >>> fsim.Circuit("braid g1 g2").to_file(file)
            >>> file.getvalue()
            'BRAID g1 g2\n'
        """
        if hasattr(path, "write"):
            path.write(f"{self}\n")  # type: ignore[call-overload]
            return
        with replacing(path) as stream:
            stream.write(f"{self}\n".encode())

    def append(
        self,
        name: "str | Circuit | CircuitInstruction | CircuitRepeatBlock",
        targets: Targets = (),
        arg: Arguments = None,
        *,
        kind: str | None = None,
    ) -> None:
        """Add one instruction at the end, in place. If it is refused, the circuit is unchanged.

        Args:
            name: A gate's name. Or a circuit, or an item of one, which is appended whole and takes no other
                argument.
            targets: Integers, text such as `"g0*g3"`, `MajoranaString`s, or a numpy array. For a gate that
                takes products, each row of a 2-D array is one product.
            arg: What goes in the parentheses. It is a number, several numbers, or text such as `"pi/4"`.
            kind: What an integer target names, which is "mode", "majorana" or "qubit". By default it is a
                Majorana for `BRAID` and `BRAID4`, a qubit for qubit gates, and otherwise a mode.

        Raises:
            CircuitError: The gate is unknown, or does not take these targets or arguments.

        Examples:
            >>> import fsim, numpy as np
            >>> circuit = fsim.Circuit()
            >>> circuit.append("SINGLE", [0, 2], np.pi / 2)
            >>> circuit.append("M", np.array([[1, 2], [3, 4]]), kind="majorana")
            >>> print(circuit)
            SINGLE(pi/2) 0 2
            M g1*g2 g3*g4
        """
        if isinstance(name, str):
            append_instruction(self._builder, name, targets, arg, kind)
        elif not isinstance(name, Circuit | CircuitInstruction | CircuitRepeatBlock):
            raise TypeError(f"append takes the name of a gate, not {name!r}.")
        elif not (isinstance(targets, tuple) and not targets and arg is None and kind is None):
            raise TypeError("A whole instruction or circuit is appended without targets, arg or kind.")
        else:
            self.__iadd__(name if isinstance(name, Circuit) else str(name))

    def __iadd__(self, other: "Circuit | str") -> Self:
        if not isinstance(other, Circuit | str):
            return NotImplemented
        listing = as_listing(other, ANY_RECORD)
        require_steps_within_limit(self._builder.totals, listing.totals)
        self._builder.add(listing)
        return self

    def __add__(self, other: "Circuit | str") -> Self:
        return self.copy().__iadd__(other)

    def __radd__(self, other: str) -> "Circuit":
        return Circuit(other) + self if isinstance(other, str) else NotImplemented

    def __mul__(self, repetitions: int) -> Self:
        """The circuit in a REPEAT block."""
        if not hasattr(repetitions, "__index__"):
            return NotImplemented
        return self._derived(repeated(self._listing, whole_number(repetitions, "The number of repetitions")))

    __rmul__ = __mul__

    def __eq__(self, other: object) -> bool:
        """Whether the circuits hold the same gates in the same order, however those are split over lines."""
        if not isinstance(other, Circuit):
            return NotImplemented
        return same_instructions(self._listing, other._listing)

    def __str__(self) -> str:
        return format_listing(self._listing)

    def __repr__(self) -> str:
        body = "".join(f"    {line}\n" for line in str(self).splitlines())
        return f"fsim.Circuit('''\n{body}''')" if body else "fsim.Circuit()"

    def _repr_pretty_(self, printer: Printer, cycle: bool) -> None:
        listing, totals = self._listing, self._builder.totals
        nouns = "mode", "qubit", "measurement", "detector", "observable"
        sizes = [counted(count, noun) for noun in nouns if (count := getattr(totals, f"{noun}s"))]
        heading = f"fsim.Circuit with {', '.join(sizes)}" if sizes else "fsim.Circuit"
        show(printer, heading, format_lines(listing, MOST_COLUMNS), listing.size, "line")

    def __len__(self) -> int:
        """The number of instructions, counting a REPEAT block as one."""
        listing = self._listing
        return sum(1 for _ in top_level(listing)) if listing.totals.depth else listing.size

    def __iter__(self) -> Iterator[CircuitInstruction | CircuitRepeatBlock]:
        listing = self._listing
        for first, last in top_level(listing):
            if last > first:
                body = validated(listing.take(np.arange(first + 1, last)), ANY_RECORD)
                yield CircuitRepeatBlock(int(listing.args_of(first)[0]), Circuit._derived(body))
            else:
                yield instruction_at(listing, first)

    def _to_data(self) -> Data:
        return data_of_listing(self._listing)

    def _from_data(self, data: Data) -> None:
        self._builder = ListingBuilder(listing_of_data(data))

    def copy(self) -> Self:
        """An equal circuit, which can be extended without changing this one.

        Examples:
            >>> import fsim
            >>> circuit = fsim.Circuit("HALF 0")
            >>> longer = circuit.copy()
            >>> longer.append("M", [0])
            >>> len(circuit), len(longer)
            (1, 2)
        """
        return self._holding(self._listing)

    __copy__ = copy

    def inverse(self) -> Self:
        r"""The circuit of `U†`, global phase included, where U is this circuit's unitary.

        Raises:
            CircuitError: The circuit has a measurement, a reset or noise.

        Examples:
            >>> import fsim
            >>> print(fsim.Circuit("SINGLE(pi/4) 0 1\nBRAID g1 g2").inverse())
            BRAID g2 g1
            SINGLE(-pi/4) 0 1
        """
        return self._derived(Inverse(self._listing).result())

    def without_noise(self) -> Self:
        r"""A copy without noise channels and readout errors. A herald keeps its bit, which is then 0.

        Examples:
            >>> import fsim
            >>> print(fsim.Circuit("ERROR(0.1) g0\nM(0.02) 0").without_noise())
            M 0
        """
        return self._derived(WithoutNoise(self._listing).result())

    def with_noise(self, noise: "NoiseModel") -> Self:
        """A copy with the faults of a noise model added. Loops stay loops.

        Args:
            noise: The probability of each kind of fault. A `TICK` or a brace of a loop ends a layer.

        Examples:
            >>> import fsim
            >>> print(fsim.Circuit("M 0").with_noise(fsim.NoiseModel(poisoning=0.01)))
            ERROR(0.01) g0 g1
            M 0
        """
        from fsim._qec.adding_noise import with_noise

        return self._derived(with_noise(self._listing, noise))

    def flattened(self) -> Self:
        r"""A copy with the loops written out, and each `SHIFT_COORDS` added to the later detectors.

        Examples:
            >>> import fsim
            >>> body = fsim.Circuit("M 0\nDETECTOR(0) rec[-1]\nSHIFT_COORDS(1)")
            >>> print((body * 2).flattened())
            M 0
            DETECTOR(0) rec[-1]
            M 0
            DETECTOR(1) rec[-1]
        """
        return self._derived(Flattened(self._listing).result())

    def nearest_clifford(self) -> Self:
        r"""A copy with each angle moved to the nearest one at which its gate is a Majorana Clifford.

        A tie goes away from 0. A gate whose angle becomes 0 stays, so the copy has the same layers, and gets the
        same faults from a noise model. Noise stays as it is.

        Examples:
            >>> import fsim
            >>> print(fsim.Circuit("SINGLE(1.2) 0 1\nPHASE(-pi/4) 0\nCPHASE(0.3) 0 1").nearest_clifford())
            SINGLE(pi/2) 0 1
            PHASE(-pi/2) 0
            CPHASE(0) 0 1
        """
        from fsim._passes.rounding import NearestClifford

        return self._derived(NearestClifford(self._listing).result())

    def count_ops(self) -> dict[str, int]:
        r"""How many gates of each name the circuit runs, with the commonest first.

        A line such as `SINGLE 0 1 2 3` is two gates. Measurements and noise count too, and so does each `TICK` or
        `DETECTOR`, as a barrier does in Qiskit. Every pass of a loop counts, and no loop is written out.

        Examples:
            >>> import fsim
            >>> fsim.Circuit("REPEAT 1000 {\nSINGLE 0 1 2 3\nTICK\n}\nM 0").count_ops()
            {'SINGLE': 2000, 'TICK': 1000, 'M': 1}
        """
        from fsim._passes.counting import count_ops

        return count_ops(self._listing)

    def depth(self) -> int:
        r"""The number of layers, if each gate goes as early as it can and no mode or qubit meets two in a layer.

        As in Qiskit, measurements, resets and noise take a layer, and feedback waits for its bit. A `TICK` is a
        barrier: it takes no layer, and no gate moves across it. No loop is written out.

        Examples:
            >>> import fsim
            >>> fsim.Circuit("REPEAT 1000000000 {\nSINGLE 0 1 2 3\nSINGLE 1 2\n}").depth()
            2000000000
        """
        from fsim._passes.depth import depth

        return depth(self._listing)

    @classmethod
    def from_orbital_rotation(cls, u: "ArrayLike") -> Self:
        """The unitary U with `U a†p U† = Σq u[q, p] a†q` that fixes the vacuum.

        If the first N modes are full, U makes the Slater determinant of the first N columns of u. On M modes it has
        at most `M (M - 1) / 2` `SINGLE`s, which for a dense u are M layers on neighbouring modes, and `PHASE`s. Modes
        that u does not mix need no gate between them, and a signed permutation gives a Clifford circuit.

        Args:
            u: A unitary M by M matrix, real or complex. Entries up to 1e-13 are taken for rounding error.

        Raises:
            ValueError: u is further than 1e-8 from a unitary matrix. The message gives the distance.

        Examples:
            >>> import fsim, numpy as np
            >>> print(fsim.Circuit.from_orbital_rotation(np.array([[1, 1], [-1, 1]]) / np.sqrt(2)))
            SINGLE(pi/4) 0 1
            TICK
        """
        from fsim._builders.rotations import orbital_rotation

        return cls._derived(orbital_rotation(u))

    @classmethod
    def from_majorana_rotation(cls, o: "ArrayLike") -> Self:
        """The unitary U with `U gj U† = Σk o[k, j] gk`, up to a global phase.

        This is any Bogoliubov transformation. If o has the determinant -1, U is odd: it changes the parity of the
        state, and negates the Majoranas of any further modes. On M modes it has at most `M (2M - 1)` `ROT`s of two
        Majoranas each. An o that conserves the number of particles gives the circuit of `from_orbital_rotation`, and a
        signed permutation gives a Clifford circuit.

        Args:
            o: A real orthogonal 2M by 2M matrix. Entries up to 1e-13 are taken for rounding error.

        Raises:
            ValueError: o is further than 1e-8 from an orthogonal matrix. The message gives the distance.

        Examples:
            >>> import fsim, numpy as np
            >>> circuit = fsim.Circuit.from_majorana_rotation(np.eye(4)[[0, 2, 1, 3]])
            >>> print(fsim.MajoranaOperator("1 [g1] + 2 [g3]").after(circuit))
            1 [g2] + 2 [g3]
        """
        from fsim._builders.rotations import majorana_rotation

        return cls._derived(majorana_rotation(o))

    @classmethod
    def trotter(cls, h: "OperatorLike", time: float, steps: int = 1, order: int = 1) -> Self:
        """A Trotter circuit for `exp(-i h time)`, up to a global phase. Its steps are one `REPEAT` block.

        A term with its adjoint becomes one gate, such as `SINGLE_H`, `CPHASE` or `DOUBLE`, or else a few `ROT`s.
        Terms on different sites share a layer, and a `TICK` ends each layer. If h conserves the number of particles,
        so does each step, exactly.

        Args:
            h: A Hermitian operator of any type, a `MajoranaString`, or text. A `QubitOperator` gives a circuit on
                qubits.
            time: The time of all the steps together.
            steps: How many equal steps to take.
            order: 1 or 2. The error falls as `1 / steps^order`, and a step of order 2 has up to twice the gates.

        Raises:
            ValueError: h is not Hermitian. The message names a term.

        Examples:
            >>> import fsim
            >>> print(fsim.Circuit.trotter("-1 [0^ 1] - 1 [1^ 0] + 4 [n0 n1]", time=1, steps=10))
            REPEAT 10 {
                SINGLE_H(0.1) 0 1
                TICK
                CPHASE(-0.4) 0 1
                TICK
            }
        """
        from fsim._builders.trotter import trotter

        return cls._derived(trotter(h, time, steps, order))

    def get_detector_coordinates(self, only: Iterable[int] | None = None) -> dict[int, list[float]]:
        r"""The coordinates of the detectors, each with every earlier `SHIFT_COORDS` added.

        Args:
            only: The indices of the detectors that are wanted. The default is all of them.

        Returns:
            A dictionary from a detector's index to its coordinates.

        Examples:
            >>> import fsim
            >>> fsim.Circuit("M 0\nSHIFT_COORDS(0, 2)\nDETECTOR(1, 1) rec[-1]").get_detector_coordinates()
            {0: [1.0, 3.0]}
        """
        return detector_coordinates(self._listing, only)

    def reference_sample(self, *, bit_packed: bool = False) -> Array:
        r"""The record that detectors are compared with.

        It is that of a run without noise, in which each measurement gives its likelier outcome. A tie gives
        the bit 0.

        Args:
            bit_packed: Return uint8, with bit m of the record as bit `m % 8` of byte `m // 8`.

        Returns:
            One bool for each measurement, unless packed.

        Examples:
            >>> import fsim
            >>> fsim.Circuit("HALF 1\nERROR(0.9) g0\nM 0 1 g0").reference_sample()
            array([False,  True, False])
        """
        from fsim._sampling.plan import Plan

        record = Plan(self._listing).reference().record
        return np.packbits(record, bitorder="little") if bit_packed else record.astype(np.bool_)

    def probability(self, record: "Records", log: bool = False) -> float | Floats:
        r"""The exact probability that a shot gives a record. The circuit must have no noise.

        It is `|K|0>|²`, where K is the product of the gates and of the projectors on the record's outcomes.
        Unless the circuit is Clifford, the outcome of each `R` must be determined by what comes before it.

        Args:
            record: One bit for each measurement, as a sequence or as text such as "011". A 2-d array has a record
                in each row, and is far quicker than a call for each.
            log: Give log2 of the probability, and -inf for 0. That does not underflow on thousands of bits.

        Returns:
            A float, or for a 2-d array one for each row.

        Raises:
            ValueError: A record does not have one bit for each measurement.
            NotSimulableError: The circuit has noise, or a reset whose outcome is lost, or is too wide.

        Examples:
            >>> import fsim
            >>> circuit = fsim.Circuit("PAIR(pi/6) 0 1\nM 0 1")
            >>> round(circuit.probability("11"), 12)
            0.25
            >>> circuit.probability([[0, 0], [0, 1]]).round(12)
            array([0.75, 0.  ])
        """
        from fsim._sampling.outcomes.of_circuit import record_probability

        return record_probability(self._listing, record, log)

    @property
    def num_modes(self) -> int:
        """One more than the highest mode named, itself or through a Majorana."""
        return self._builder.totals.modes

    @property
    def num_qubits(self) -> int:
        """One more than the highest qubit named."""
        return self._builder.totals.qubits

    @property
    def num_measurements(self) -> int:
        """The number of bits in the record, with those of heralds and of every pass of a loop."""
        return self._builder.totals.measurements

    @property
    def num_detectors(self) -> int:
        """The number of detectors, with those of every pass of a loop."""
        return self._builder.totals.detectors

    @property
    def num_observables(self) -> int:
        """One more than the highest observable named."""
        return self._builder.totals.observables

    def compile_sampler(self, seed: int | None = None, threads: int | None = None) -> "MeasurementSampler":
        r"""A sampler of measurement records, on the cheapest engine that is exact for the circuit.

        Args:
            seed: A seed and a sequence of calls fix the samples, whatever the number of threads. The default
                is a fresh seed.
            threads: How many threads draw shots. The default is one for each core that the process may use.

        Raises:
            NotSimulableError: No engine is exact for the circuit.
            LimitError: The state would not fit in memory.

        Examples:
            >>> import fsim
            >>> sampler = fsim.Circuit("HALF 0\nSINGLE 0 1\nM 0 1").compile_sampler(seed=1)
            >>> sampler.sample(1)  # A particle is made in mode 0, and hops to mode 1.
            array([[False,  True]])
        """
        from fsim._sampling.measurement_sampler import MeasurementSampler

        return MeasurementSampler(circuit_of(self._listing), seed, threads)

    def compile_detector_sampler(
        self, seed: int | None = None, threads: int | None = None
    ) -> "DetectorSampler":
        r"""A sampler of detection events and observable flips.

        Args:
            seed: A seed and a sequence of calls fix the samples, whatever the number of threads. The default
                is a fresh seed.
            threads: How many threads draw shots. The default is one for each core that the process may use.

        Raises:
            NotSimulableError: No engine is exact for the circuit.

        Examples:
            >>> import fsim
            >>> circuit = fsim.Circuit("ERROR(1) g0\nM 0 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]")
            >>> circuit.compile_detector_sampler(seed=1).sample(1)  # Poisoning flips mode 0 alone.
            array([[ True, False]])
        """
        from fsim._sampling.detector_sampler import DetectorSampler

        return DetectorSampler(circuit_of(self._listing), seed, threads)

    def compile_m2d_converter(self, *, skip_reference_sample: bool = False) -> "MeasurementConverter":
        r"""A converter from measurement records, such as a device's, to detection events and observable flips.

        Args:
            skip_reference_sample: Compare with a record of zeros, and not with `reference_sample`. Nothing is then
                simulated. That is right only if every detector and observable has the parity 0 without noise.

        Raises:
            NotSimulableError: No engine can find the reference record.

        Examples:
            >>> import fsim
            >>> circuit = fsim.Circuit("ERROR(1) g0\nM 0 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]")
            >>> circuit.compile_m2d_converter().convert(measurements=circuit.compile_sampler().sample(1))
            array([[ True, False]])
        """
        from fsim._qec.m2d import MeasurementConverter

        return MeasurementConverter(circuit_of(self._listing), skip_reference_sample)

    def has_flow(self, flow: "Flow | str | stim.Flow", *, unsigned: bool = False) -> bool:
        r"""Whether the circuit, without its noise, turns a flow's input into its output for every state.

        A flow may name sites that the circuit never touches. An odd step acts on those too: `APPLY g0` negates every
        other Majorana.

        Args:
            flow: A `Flow`, or its text.
            unsigned: Also accept the flow if it holds with the opposite sign.

        Raises:
            ValueError: The flow is malformed, or names a bit that the circuit does not have.
            NotSimulableError: The flow's string meets a gate that is no Clifford, and does not commute with it.

        Examples:
            >>> import fsim
            >>> circuit = fsim.Circuit("M g1*g2")
            >>> circuit.has_flow("g0*g1*g2 -> g0 xor rec[-1]"), circuit.has_flow("g0*g1 -> g0*g1")
            (True, False)
        """
        return self.has_all_flows([flow], unsigned=unsigned)

    def has_all_flows(self, flows: "Iterable[Flow | str | stim.Flow]", *, unsigned: bool = False) -> bool:
        """Whether `has_flow` holds for each of some flows. One pass through the circuit serves them all.

        Args:
            flows: Each is a `Flow`, or its text.
            unsigned: Also accept a flow if it holds with the opposite sign.

        Examples:
            >>> import fsim
            >>> fsim.Circuit("BRAID g0 g1").has_all_flows(["g0 -> -g1", "g1 -> g0"])
            True
        """
        from fsim._qec.flows.checking import has_all_flows
        from fsim._qec.flows.flow import Flow

        if isinstance(flows, str | Flow):
            raise TypeError("has_all_flows takes a list of flows. For one, use has_flow.")
        given = list(flows)
        if any(flow is None for flow in given):
            raise TypeError("A flow is a Flow or its text, not None.")
        return has_all_flows(self._listing, [Flow(flow) for flow in given], unsigned)

    def flow_generators(self) -> "list[Flow]":
        r"""Independent flows whose products are all the flows on the circuit's own modes and qubits.

        Noise is ignored. Signs are included, and bits are counted from the start of the record. Flows that have an
        input come first.

        Raises:
            NotSimulableError: A gate that is no Clifford does not commute with a flow of the steps after it.

        Examples:
            >>> import fsim
            >>> for flow in fsim.Circuit("M g1*g2").flow_generators():
            ...     print(flow)
            g0 -> g0
            g1*g2 -> rec[0]
            g3 -> g3
            1 -> g1*g2 xor rec[0]
        """
        from fsim._qec.flows.generators import flow_generators

        return flow_generators(self._listing)

    def diagram(
        self, type: str = "text", *, max_sites: int = 32, max_columns: int = 60, max_width: int = 80
    ) -> "Diagram":
        r"""A picture of the circuit. A loop is drawn once.

        Args:
            type: "text" for a timeline of the sites, or "svg" for the world lines of the Majoranas.
            max_sites: The most modes and qubits to draw. A larger circuit is cut short, with a notice.
            max_columns: The most columns of gates to draw. A longer circuit is cut short, with a notice.
            max_width: Text that is wider than so many characters continues below.

        Examples:
            >>> import fsim
            >>> fsim.Circuit("BRAID g1 g2\nM 0 1").diagram()
            0: -[BRAID g1 g2]-[M 0 > m0]-
                 |
            1: --*------------[M 1 > m1]-
        """
        from fsim._drawing.diagram import Diagram

        return Diagram(self._listing, type, max_sites, max_columns, max_width)

    def encoded(
        self,
        encoding: "Encoding | str" = "jordan_wigner",
        decompose: bool = False,
        *,
        checks: Literal["end", "ticks"] | None = None,
    ) -> Self:
        r"""The circuit on qubits alone, at any angles. Each Majorana string becomes its Pauli string.

        The circuit's own qubits follow those that hold the modes. If the encoding's vacuum is not `|0...0>`,
        gates that prepare it come first. The global phase is left out.

        Under a local encoding, gates that prepare the code state come first, and end with a `TICK`. The `HALF`s
        that open the circuit set that state's occupations. A later odd step is refused.

        Args:
            encoding: "jordan_wigner", "parity", "bravyi_kitaev", "ternary_tree", or an `Encoding`.
            decompose: Use gates on one qubit, `CX` and `CZ`, in layers between `TICK`s, so that `with_noise`
                gives a device's noise.
            checks: "end" measures the encoding's `stabilizers` after the circuit, and "ticks" also at each of
                its `TICK`s. Each such bit is a detector whose fourth coordinate is 1, the mark for postselection.

        Returns:
            A circuit with the same record, detectors and observables, but for those of the checks.

        Examples:
            >>> import fsim
            >>> print(fsim.Circuit("ROT(0.3) g0*g5\nM 1").encoded("parity"))
            ROT(0.3) X0*X1*Z2
            M Z0*Z1
        """
        from fsim._encodings.decomposed import Layered
        from fsim._encodings.encoded import Encoded
        from fsim._encodings.encoding import encoder_of
        from fsim._encodings.local.circuits import without_local

        listing, encoder, _ = without_local(
            self._listing, encoder_of(encoding, self.num_modes), checks, decompose
        )
        return self._derived((Layered if decompose else Encoded)(listing, encoder).result())

    def to_qiskit(self, *, encoding: "Encoding | str" = "jordan_wigner") -> "qiskit.QuantumCircuit":
        r"""The circuit on qubits for Qiskit, at any angles, global phase included. It needs the `qiskit` extra.

        Record bit m is classical bit m, and under Jordan-Wigner mode p is qubit p. Qiskit's vectors and counts
        have qubit 0 as the least significant bit, which is the reverse of fsim's order.

        Loops are written out, a `TICK` is a barrier, and noise becomes instructions of Qiskit Aer. Heralds and
        the readout errors of `M` use one more qubit, the last.

        Args:
            encoding: An `Encoding`, or the name of one.

        Returns:
            A `qiskit.QuantumCircuit`, whose `metadata` lists the bits of the "detectors" and "observables".

        Examples:
            >>> import fsim
            >>> fsim.Circuit("HALF 0\nM 0 1\nDETECTOR rec[-2]").to_qiskit().metadata["detectors"]
            [[0]]
        """
        from fsim._encodings.encoding import encoder_of
        from fsim._interop.qiskit import export_qiskit

        return export_qiskit(self._listing, encoder_of(encoding, self.num_modes))

    def to_qasm(self, *, encoding: "Encoding | str" = "jordan_wigner", version: int = 3) -> str:
        r"""The circuit on qubits as OpenQASM text, with the qubits and bits of `to_qiskit`.

        Detectors and observables become comments.

        Args:
            encoding: An `Encoding`, or the name of one.
            version: The version of OpenQASM, 2 or 3.

        Raises:
            NotSimulableError: The circuit has noise, which OpenQASM cannot express.

        Examples:
            >>> import fsim
            >>> print(fsim.Circuit("CPHASE 0 1\nM 1").to_qasm())
            OPENQASM 3.0;
            include "stdgates.inc";
            qubit[2] q;
            bit[1] c;
            reset q;
            cz q[0], q[1];
            c[0] = measure q[1];
        """
        from fsim._encodings.encoding import encoder_of
        from fsim._interop.qasm import export_qasm

        return export_qasm(self._listing, encoder_of(encoding, self.num_modes), version)

    def to_stim(self, *, encoding: "Encoding | str" = "jordan_wigner") -> "stim.Circuit":
        r"""The circuit on qubits for stim. Phases that cannot affect the record are left out.

        Args:
            encoding: An `Encoding`, or the name of one. The circuit's own qubits follow those that hold the
                modes, so under a named encoding `qk` is stim's qubit `num_modes + k`.

        Returns:
            A `stim.Circuit` with the same record, detectors and observables.

        Raises:
            NotSimulableError: A gate or a channel that can affect the record is not Clifford.

        Examples:
            >>> import fsim
            >>> print(fsim.Circuit("SINGLE_H 0 1\nM g1*g2").to_stim())
            ISWAP 0 1
            MXX 0 1
        """
        import stim

        from fsim._interop.stim.exporting import export_text

        return stim.Circuit(export_text(self._listing, encoding))

    def detector_error_model(
        self, decompose_errors: bool = False, **options: bool | float
    ) -> "stim.DetectorErrorModel":
        r"""Which detectors and observables each fault flips, and with what probability. Decoders take this.

        Args:
            decompose_errors: Write each fault as parts that flip at most two detectors, as matching needs.
            **options: The other options of `stim.Circuit.detector_error_model`. A `CHANNEL` with several
                outcomes needs `approximate_disjoint_errors=True`, and so does depolarizing noise that
                overshoots full mixing.

        Returns:
            The `stim.DetectorErrorModel` that stim gives for `to_stim()`.

        Raises:
            CircuitError: A detector or an observable is random even without noise.
            NotSimulableError: The circuit is not Clifford.

        Examples:
            >>> import fsim
            >>> print(fsim.Circuit("ERROR(0.125) g1\nM 0\nDETECTOR rec[-1]").detector_error_model())
            error(0.125) D0
        """
        from fsim._qec.error_model import error_model

        return error_model(self._listing, decompose_errors=decompose_errors, **options)  # type: ignore[arg-type]

    def with_detectors(self) -> Self:
        r"""A copy with the detectors that the circuit lacks: parities of its record that only noise can flip.

        They are chosen so that few faults flip each. Declared detectors and observables stay. If the circuit
        leaves open whether a parity is a detector or holds an observable, a warning names the `DETECTOR` line
        that settles it.

        Examples:
            >>> import fsim
            >>> print(fsim.Circuit("M g1*g2\nERROR(0.1) g1\nM g1*g2").with_detectors())
            M g1*g2
            ERROR(0.1) g1
            M g1*g2
            DETECTOR rec[-1] rec[-2]
        """
        from fsim._qec.finding_detectors import with_detectors

        return self._derived(with_detectors(self._listing))

    def shortest_error(self, *, timeout: float = 30) -> "ShortestError":
        """The fewest faults that together flip an observable and no detector.

        Args:
            timeout: After so many seconds, the search for a proof that no error is shorter stops. It may
                be `math.inf`.

        Returns:
            The faults. Their number is the circuit's distance if `exact` is True, and otherwise an upper bound.

        Raises:
            ValueError: The circuit has no observable, or no faults flip one unseen.

        Examples:
            >>> import fsim
            >>> error = fsim.generated("kitaev_chain", distance=3, rounds=2).shortest_error()
            >>> len(error), error.exact
            (3, True)
        """
        from fsim._qec.shortest_error import shortest_error

        return shortest_error(self._listing, timeout)


def circuit_of(listing: Listing) -> Circuit:
    return Circuit._holding(listing)


def read_listing(text: str, name: str, language: str | None = None, as_modes: bool = False) -> Listing:
    """Read a file's text as "fsim", "stim" or "qasm". Unless the language is given, the file's name tells it."""
    if language == "qasm" or (language is None and name.lower().endswith(".qasm")):
        require_extra("qiskit", "qiskit")
        from fsim._interop.from_qiskit import qasm

        return qasm.import_text(text, name, as_modes)
    if as_modes:
        raise ValueError(
            "as_modes is for OpenQASM. If the text is that, name the file *.qasm or pass `--from qasm`."
        )
    if language == "stim" or (language is None and name.lower().endswith(".stim")):
        from fsim._interop.stim.text import import_text

        return import_text(text, name)
    try:
        return parse(text, name, ANY_RECORD)
    except CircuitError as error:
        from fsim._interop.stim.text import stim_can_read

        if not name:
            refuse_file_name(text)
        is_qasm = "OPENQASM" in text
        if language is not None or not (is_qasm or stim_can_read(text)):
            raise
        other, title = ("qasm", "OpenQASM") if is_qasm else ("stim", "stim's language")
        cause, _, quotation = str(error).rpartition("\n")
        ways = f"name the file *.{other}, pass `--from {other}`, or use" if name else "use"
        advice = f"If the text is in {title}, {ways} Circuit.from_{other}."
        raise CircuitError(f"{cause} {advice}\n{quotation}", error.line) from None
