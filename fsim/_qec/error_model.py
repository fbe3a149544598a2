"""The detector error model of a circuit, in time linear in the circuit and with no Jordan-Wigner strings."""

import itertools
import struct
from collections.abc import Sequence

import numpy as np
import stim

from fsim._base.arrays import probability
from fsim._base.errors import NotSimulableError
from fsim._language.listing import Listing
from fsim._language.printer import error_in_instruction, shorten
from fsim._program.ops import Op, OpTrait, ops_with
from fsim._qec.channel_laws import channel_laws, decomposable
from fsim._qec.decomposition import KnownEdges, Piece
from fsim._qec.patterns import SEPARATOR, TARGET, errors_of
from fsim._qec.traceable import SHIFT_COORDS, Traceable, traceable
from fsim._qec.tracer import Channels, joined
from fsim._qec.walk import Fold, Stretch, walk

_LINE_BREAK = struct.pack(">I", SEPARATOR - 1)


def _pieces(key: bytes) -> list[Piece]:
    targets, pieces = struct.unpack(f">{len(key) // TARGET.itemsize}I", key), []
    while SEPARATOR in targets:
        cut = targets.index(SEPARATOR)
        pieces.append(targets[:cut])
        targets = targets[cut + 1 :]
    return [*pieces, targets]


def _key(pieces: Sequence[Piece]) -> bytes:
    targets = [target for piece in pieces for target in (SEPARATOR, *piece)][1:]
    return struct.pack(f">{len(targets)}I", *targets)


def _add(errors: dict[bytes, float], keys: Sequence[bytes], chance: float) -> None:
    """Two independent errors with the same targets are one, which happens when just one of them does."""
    known, rest = errors.get, 1 - 2 * chance
    for key in keys:
        errors[key] = known(key, 0.0) * rest + chance


class _Writer:
    """Writes the model in stim's language, from the start of the circuit to its end."""

    def __init__(
        self, circuit: Traceable, threshold: float, decompose: bool, remnants: bool, ignore_failures: bool
    ) -> None:
        self._circuit, self._decompose = circuit, decompose
        self._remnants, self._ignore_failures = remnants, ignore_failures
        self._laws, self._law_of = channel_laws(circuit, threshold)
        ops = circuit.program.ops
        shifts = circuit.listing.gates[ops["origin"]] == SHIFT_COORDS.code
        self._declares = shifts | np.isin(ops["code"], [Op.DETECTOR, Op.OBSERVABLE])
        self._heads: dict[int, str] = {}

    def text(self, fold: bool, allow_gauges: bool) -> str:
        parts, self._base, self._first_observable = walk(self._circuit, fold, allow_gauges)
        self._named = np.zeros(self._first_observable + self._circuit.listing.totals.observables, np.bool_)
        return "\n".join(self._block(parts))

    def _name(self, target: int) -> str:
        if target >= self._first_observable:
            return "^" if target == SEPARATOR else f"L{target - self._first_observable}"
        return f"D{target - self._base}"

    def _failure(self, channels: Channels, key: bytes) -> NotSimulableError:
        cases = errors_of(channels, self._laws, self._law_of, self._first_observable, True)
        case = next(case for case in cases if key in case.keys)
        source = channels.sources[case.channels[case.keys.index(key)]]
        count = sum(target < self._first_observable for piece in _pieces(key) for target in piece)
        cause = (
            f"flips {count} detectors, and fsim failed to decompose it into errors that flip two at most. Use a "
            "decoder for hyperedges without decompose_errors, or give ignore_decomposition_failures=True"
        )
        if source < 0:
            return NotSimulableError(f"A gauge {cause}.")
        op = self._circuit.program.ops[source]
        is_noise = ops_with(OpTrait.NOISE)[op["code"]]
        string = shorten(str(self._circuit.product(op, case.members if is_noise else 1)).lstrip("+"))
        fault = f"the fault {string}" if is_noise else f"misreading {string}"
        return error_in_instruction(
            NotSimulableError, self._circuit.listing, int(op["origin"]), f"{fault} {cause}"
        )

    def _split_hyperedges(
        self, errors: dict[bytes, float], hyperedges: set[bytes], channels: Channels
    ) -> None:
        graphlike = (key for key in sorted(errors) if errors[key] and key not in hyperedges)
        known = KnownEdges((piece for key in graphlike for piece in _pieces(key)), self._first_observable)
        for key in sorted(hyperedges):
            (whole,) = _pieces(key)
            pieces = known.exactly(whole) or (known.with_remnant(whole) if self._remnants else None)
            if pieces:
                _add(errors, [_key(pieces)], errors.pop(key))
            elif errors[key] and not self._ignore_failures:
                raise self._failure(channels, key)

    def _errors(self, channels: Channels) -> list[str]:
        errors: dict[bytes, float] = {}
        hyperedges: set[bytes] = set()
        for case in errors_of(channels, self._laws, self._law_of, self._first_observable, self._decompose):
            _add(errors, case.keys, case.probability)
            if self._decompose and not case.is_graphlike:
                hyperedges.update(case.keys)
        if hyperedges:
            self._split_hyperedges(errors, hyperedges, channels)
        keys = sorted(filter(errors.get, errors))
        if not keys:
            return []
        targets = np.frombuffer(_LINE_BREAK.join([b"", *keys]), TARGET).astype(np.int64)
        distinct, which = np.unique(targets, return_inverse=True)
        self._named[distinct[distinct < len(self._named)]] = True
        words = np.array([self._name(target) for target in distinct.tolist()], object)[which]
        chances, which = np.unique([errors[key] for key in keys], return_inverse=True)
        heads = np.array([f"\nerror({chance!r})" for chance in chances.tolist()], object)
        words[targets == SEPARATOR - 1] = heads[which]
        return [" ".join(words.tolist())]

    def _coordinates(self, origin: int) -> str:
        if origin not in self._heads:
            args = self._circuit.listing.args_of(origin)
            self._heads[origin] = f"({','.join(map(repr, args))})" if args else ""
        return self._heads[origin]

    def _declarations(self, stretch: Stretch) -> list[str]:
        """Coordinates, and the detectors and observables that no error has named."""
        ops = self._circuit.program.ops[stretch.start : stretch.stop][
            self._declares[stretch.start : stretch.stop]
        ]
        lines, detector = [], stretch.first_detector
        for code, origin, param in ops[["code", "origin", "param"]].tolist() * stretch.passes:
            if code == Op.DETECTOR:
                if (coordinates := self._coordinates(origin)) or not self._named[detector]:
                    lines.append(f"detector{coordinates} D{detector - self._base}")
                detector += 1
            elif code != Op.OBSERVABLE:
                lines.append(f"shift_detectors{self._coordinates(origin)} 0")
            elif not self._named[self._first_observable + param]:
                lines.append(f"logical_observable L{param}")
        return lines

    def _repeat(self, fold: Fold) -> list[str]:
        end = self._base + fold.detectors
        body = self._block(fold.body)
        if end > self._base:
            ends_in_shift = bool(body) and body[-1].startswith("shift_detectors")
            head = body.pop().split()[0] if ends_in_shift else "shift_detectors"
            body.append(f"{head} {end - self._base}")
        self._base = end
        return [f"repeat {fold.repeats} {{", *body, "}"]

    def _block(self, parts: Sequence[Stretch | Fold]) -> list[str]:
        lines: list[str] = []
        for _, run in itertools.groupby(parts, type):
            stretches = []
            for part in run:
                if isinstance(part, Fold):
                    lines += self._repeat(part)
                else:
                    stretches.append(part)
            lines += self._errors(joined([each for stretch in stretches for each in stretch.channels]))
            for stretch in stretches:
                lines += self._declarations(stretch)
        return lines


def error_model(
    listing: Listing,
    *,
    decompose_errors: bool = False,
    flatten_loops: bool = False,
    allow_gauge_detectors: bool = False,
    approximate_disjoint_errors: bool | float = False,
    ignore_decomposition_failures: bool = False,
    block_decomposition_from_introducing_remnant_edges: bool = False,
) -> stim.DetectorErrorModel:
    """The model that stim gives for the Jordan-Wigner image, with the same options."""
    threshold = probability(approximate_disjoint_errors + 0, "approximate_disjoint_errors")
    remnants = not block_decomposition_from_introducing_remnant_edges
    circuit = decomposable(listing) if decompose_errors else traceable(listing)
    writer = _Writer(circuit, threshold, decompose_errors, remnants, ignore_decomposition_failures)
    return stim.DetectorErrorModel(writer.text(not flatten_loops, allow_gauge_detectors))
