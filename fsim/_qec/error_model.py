"""The detector error model of a circuit, in time linear in the circuit and with no Jordan-Wigner strings."""

import itertools
import struct
from collections.abc import Sequence

import numpy as np
import stim

from fsim._base.arrays import Integers, probability
from fsim._base.errors import NotSimulableError
from fsim._language.listing import Listing
from fsim._language.printer import error_in_instruction, shorten
from fsim._program.ops import Op, OpTrait, ops_with
from fsim._qec.channel_laws import channel_laws, decomposable
from fsim._qec.decomposition import KnownEdges, Piece
from fsim._qec.merging import ErrorList, Merger, add_errors
from fsim._qec.merging_kernel import LINE_BREAK, SEPARATOR
from fsim._qec.patterns import TARGET, errors_of
from fsim._qec.traceable import SHIFT_COORDS, Traceable, traceable
from fsim._qec.tracer import Channels, joined
from fsim._qec.walk import Fold, Stretch, walk

_DECLARES = ops_with(OpTrait.DECLARES_PARITY)
_DETECTOR, _OBSERVABLE = int(Op.DETECTOR), int(Op.OBSERVABLE)  # An enum is slow to look up for each line.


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


def _distinct(numbers: Integers) -> tuple[Integers, Integers]:
    """As `np.unique` with its inverse. Numbers that lie close together need no sorting."""
    least = numbers.min()
    if numbers.max() - least > 16 * len(numbers):
        return np.unique(numbers, return_inverse=True)
    offsets = numbers - least
    occurs = np.bincount(offsets) > 0
    return occurs.nonzero()[0] + least, occurs.cumsum()[offsets] - 1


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
        self._declares = shifts | _DECLARES[ops["code"]]
        self._heads: dict[int, str] = {}

    def text(self, fold: bool, allow_gauges: bool) -> str:
        parts, self._base, self._first_observable = walk(self._circuit, fold, allow_gauges)
        self._named = np.zeros(self._first_observable + self._circuit.listing.totals.observables, np.bool_)
        self._merger = Merger(self._laws, self._law_of, self._first_observable, self._decompose)
        return "\n".join(self._block(parts))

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

    def _without_hyperedges(self, listed: ErrorList, channels: Channels) -> ErrorList:
        keys = listed.keys()
        errors = dict(zip(keys, listed.chances.tolist(), strict=True))
        graphlike = itertools.compress(keys, (~listed.is_hyperedge).tolist())
        known = KnownEdges((piece for key in graphlike for piece in _pieces(key)), self._first_observable)
        for key in itertools.compress(keys, listed.is_hyperedge.tolist()):
            (whole,) = _pieces(key)
            pieces = known.exactly(whole) or (known.with_remnant(whole) if self._remnants else None)
            if pieces:
                add_errors(errors, [_key(pieces)], errors.pop(key))
            elif not self._ignore_failures:
                raise self._failure(channels, key)
        return ErrorList.of(errors, set())

    def _errors(self, channels: Channels) -> list[str]:
        errors = self._merger.merged(channels)
        if errors.is_hyperedge.any():
            errors = self._without_hyperedges(errors, channels)
        if not len(errors.chances):
            return []
        targets, breaks = errors.targets, errors.targets == LINE_BREAK
        distinct, which = _distinct(targets[targets < LINE_BREAK])
        self._named[distinct] = True
        base, observable = self._base, self._first_observable
        words = [
            f"D{each - base}" if each < observable else f"L{each - observable}" for each in distinct.tolist()
        ]
        chances, chance_of = np.unique(errors.chances, return_inverse=True)
        choices = np.full(len(targets), len(words))
        choices[targets < LINE_BREAK], choices[breaks] = which, len(words) + 1 + chance_of
        words += ["^", *(f"\nerror({chance!r})" for chance in chances.tolist())]
        return [" ".join(np.array(words, object)[choices].tolist())]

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
            if code == _DETECTOR:
                if (coordinates := self._coordinates(origin)) or not self._named[detector]:
                    lines.append(f"detector{coordinates} D{detector - self._base}")
                detector += 1
            elif code != _OBSERVABLE:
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
