"""Add the faults of a noise model to a circuit.

A fault belongs to one operation, such as one `CX`, or to a layer. How the operations are spread over lines, and
the annotations between them, change only how the faults are written: those of a line are gathered on one line
wherever they commute with the operations that they pass.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from fsim._encodings.cancelling import gates_in
from fsim._encodings.noise import mixing_rate
from fsim._language.gates import BY_NAME, Role, Trait
from fsim._language.listing import Listing
from fsim._language.targets import KIND, MAJORANA, MODE, NEGATED, PAULI_X, PAULI_Z, QUBIT, RECORD
from fsim._language.unsigned import MOST_GENERATORS, String, string_of
from fsim._passes.base import Instruction, Item, Loop, Pass, disjoint_runs
from fsim._qec.failed_resets import Reset, resets_of
from fsim._qec.layers import is_operation, with_each_layer
from fsim._qec.noise_model import NoiseModel
from fsim._qec.sites import Site, Sites, codes_of, feels_odd_faults, joined, products_of

_RESETS = Role.RESET, Role.MEASURE_RESET


class _Operation(NamedTuple):
    """One gate, measurement or reset of an instruction."""

    codes: list[int]
    sites: list[Site]


def _either(*chances: float) -> float:
    """The probability that an odd number of independent faults happen."""
    total = 0.0
    for chance in chances:
        total += chance - 2 * total * chance
    return total


def _line(name: str, codes: list[int], chance: float, line: int) -> list[Instruction]:
    return [Instruction(BY_NAME[name], codes, [chance], line)] if codes and chance else []


def _merged(instructions: Iterable[Instruction]) -> Iterator[Instruction]:
    """Neighbours with the same gate and arguments on one line."""
    for _, group in itertools.groupby(instructions, lambda each: (each.gate, each.args)):
        alike = list(group)
        yield alike[0]._replace(targets=[code for each in alike for code in each.targets])


def _is_feedback(codes: list[int]) -> bool:
    return codes[0] & KIND == RECORD


def _times_z(product: list[int], qubit: int) -> list[int]:
    if product[0] & KIND == MODE:
        first, second = sorted(string_of(product))
        product = [first | product[0] & NEGATED, second]
    return joined([*product, PAULI_Z | qubit])


class WithNoise(Pass):
    """The noise that a circuit has already stays. Feedback from the record is done in software, with none."""

    def __init__(self, listing: Listing, noise: NoiseModel, sites: Sites) -> None:
        super().__init__(listing)
        self._noise, self._sites = noise, sites
        factors = sorted(factor for site in self._sites.all for factor in site.factors)
        self._poisonings = [factor for factor in factors if factor & KIND == MAJORANA]
        self._dephasings = [code for site in self._sites.all if noise.dephasing for code in site.dephasings()]

    def _operations(self, instruction: Instruction) -> list[_Operation]:
        groups = (list(itertools.chain(*group)) for group in gates_in(instruction))
        return [
            _Operation(codes, [] if _is_feedback(codes) else self._sites.of(string_of(codes)))
            for codes in groups
        ]

    def _mixing(self, generators: list[String], chance: float, origin: Instruction) -> list[Instruction]:
        """With the given chance, a uniform product of k generators, the identity included."""
        if len(generators) > MOST_GENERATORS:
            raise self.refusal(
                origin,
                f"a joint fault of these sites has 2^{len(generators)} outcomes, and the limit is "
                f"2^{MOST_GENERATORS}. Split the step, or use poisoning, dephasing and readout noise",
            )
        strings = products_of(generators)
        count = len(strings) + 1
        if chance > 1 and strings:  # Depolarizing past full mixing has no independent form.
            each = min(chance / count, 1 / len(strings))
            return [Instruction(BY_NAME["CHANNEL"], codes_of(strings), [each] * len(strings), origin.line)]
        return _line("ERROR", codes_of(strings), mixing_rate(chance, count), origin.line)

    def _depolarizing(self, sites: list[Site], chance: float, origin: Instruction) -> list[Instruction]:
        if not chance or not sites:
            return []
        targets = [site.target for site in sites if site.target is not None]
        if len(targets) == len(sites) <= 2:
            return _line(f"DEPOLARIZE{len(sites)}", targets, chance, origin.line)
        generators = self._sites.depolarizing_generators(sites)
        return self._mixing(generators, chance / (1 - 0.5 ** max(len(generators), 1)), origin)

    def _gate_chance(self, sites: list[Site]) -> float:
        return self._noise.gate1 if len(sites) == 1 else self._noise.gate2

    def _gates(self, instruction: Instruction) -> Iterator[Instruction]:
        if not (self._noise.gate1 or self._noise.gate2):
            yield instruction
            return
        for run in disjoint_runs(
            self._operations(instruction),
            lambda each: each.sites,
            lambda each: (
                self._gate_chance(each.sites) > 0 and any(site.has_odd_faults for site in each.sites)
            ),
            lambda each: feels_odd_faults(instruction.gate, each.codes, instruction.args),
        ):
            yield instruction._replace(targets=[code for operation in run for code in operation.codes])
            faults = []
            for _, sites in run:
                faults += self._depolarizing(sites, self._gate_chance(sites), instruction)
            yield from _merged(faults)

    def _misread(self, instruction: Instruction, operation: _Operation) -> Instruction:
        single = self._noise.single_readout if len(operation.sites) == 1 else 0.0
        chance = _either(*instruction.args, self._noise.readout, single)
        return instruction._replace(targets=operation.codes, args=[chance] if chance else instruction.args)

    def _measurements(self, instruction: Instruction) -> Iterator[Instruction]:
        """A fault that also flips the bit flips a spare qubit, whose Z is measured along with the product."""
        operations, first_spare = self._operations(instruction), self.listing.totals.qubits
        runs = disjoint_runs(
            operations,
            lambda each: each.sites,
            lambda each: feels_odd_faults(instruction.gate, each.codes, instruction.args),
            lambda each: len(each.sites) > 1 and any(site.has_odd_faults for site in each.sites),
        )
        for run in runs if self._noise.correlated else [operations]:
            faults, measurements, spares = [], [], list[int]()
            for codes, sites in run:
                if self._noise.correlated and len(sites) > 1:
                    spare = first_spare + len(spares)
                    spares.append(QUBIT | spare)
                    generators = self._sites.mixing_generators(sites, string_of(codes))
                    generators.append(String([PAULI_X | spare]))
                    faults += self._mixing(generators, self._noise.correlated, instruction)
                    codes = _times_z(codes, spare)
                measurements.append(self._misread(instruction, _Operation(codes, sites)))
            yield from _merged([*faults, *measurements])
            if spares:
                yield Instruction(BY_NAME["R"], spares, [], instruction.line)

    def _read_and_reset(self, instruction: Instruction, operation: _Operation) -> Iterator[Instruction]:
        """A mode that an island divides is on two sites. Its measurement may then need a spare qubit."""
        if self._noise.correlated and len(operation.sites) > 1:
            yield from self._measurements(instruction._replace(gate=BY_NAME["M"], targets=operation.codes))
            yield Instruction(BY_NAME["R"], [operation.codes[0] & ~NEGATED], [], instruction.line)
        else:
            yield self._misread(instruction, operation)

    def _resets(self, instruction: Instruction, first: int, ending: dict[int, list[Reset]]) -> Iterator[Item]:
        """The line's operations are the layer's from `first` on. `ending` has the resets that each completes."""
        run, resets, uses = [], list[Reset](), set[int | None]()
        operations = self._operations(instruction)
        for index, operation in enumerate(operations, first):
            run.append(operation)
            resets += ending.get(index, ())
            uses.update(reset.next_use for reset in ending.get(index, ()))
            if index + 1 not in uses and index + 1 < first + len(operations):
                continue
            if instruction.gate.has(Trait.RECORDS):
                yield from _merged(line for each in run for line in self._read_and_reset(instruction, each))
            else:
                yield instruction._replace(targets=[each.codes[0] for each in run])
            flips = (reset.flip for reset in sorted(resets, key=lambda reset: reset.first))
            yield from _line("ERROR", codes_of(flips), self._noise.reset, instruction.line)
            run, resets, uses = [], [], set()

    def _gates_or_measurements(self, instruction: Instruction) -> Iterable[Item]:
        gate = instruction.gate
        if gate.has(Trait.UNITARY):
            return self._gates(instruction)
        if gate.role == Role.MEASURE:
            return self._measurements(instruction)
        raise self.refusal(instruction, f"a noise model has no rate for {gate.name}")

    def _waiting(self, operations: list[Instruction], origin: Instruction) -> list[Instruction]:
        """The faults that come with the passing of one layer's time."""
        faults = _line("ERROR", self._poisonings, self._noise.poisoning, origin.line)
        faults += _line("ERROR", self._dephasings, self._noise.dephasing, origin.line)
        if self._noise.idle:
            busy = {site for each in operations for _, sites in self._operations(each) for site in sites}
            idle = (site for site in self._sites.all if site not in busy)
            faults += _merged(
                fault for site in idle for fault in self._depolarizing([site], self._noise.idle, origin)
            )
        return faults

    def _failing_resets(self, lines: list[Instruction]) -> tuple[list[int], dict[int, list[Reset]]]:
        """The number of each line's first operation, and the layer's resets by their last operation."""
        if not self._noise.reset or not any(line.gate.role in _RESETS for line in lines):
            return [0] * len(lines), {}
        firsts, operations, ending = [], list[tuple[int | None, list[Site]]](), dict[int, list[Reset]]()
        for line in lines:
            firsts.append(len(operations))
            for codes, sites in self._operations(line):
                operations.append((codes[0] & ~NEGATED if line.gate.role in _RESETS else None, sites))
        for reset in resets_of(operations):
            ending.setdefault(reset.last, []).append(reset)
        return firsts, ending

    def _noisy_layer(self, items: list[Item], start: Instruction | None) -> list[Item]:
        operations = [item for item in items if isinstance(item, Instruction) and is_operation(item)]
        result: list[Item] = [*self._waiting(operations, start)] if start else []
        firsts, ending = self._failing_resets(operations)
        numbers = iter(firsts)
        for item in items:
            if isinstance(item, Loop) or not is_operation(item):
                result.append(item)
                continue
            first = next(numbers)
            result += (
                self._resets(item, first, ending)
                if item.gate.role in _RESETS
                else self._gates_or_measurements(item)
            )
        return result

    def block(self, items: list[Item]) -> list[Item]:
        return with_each_layer(items, self._noisy_layer)


def require_noise_model(noise: object) -> None:
    if not isinstance(noise, NoiseModel):
        raise TypeError(f"The noise is a NoiseModel, such as fsim.NoiseModel(poisoning=0.01), not {noise!r}.")


def with_noise(listing: Listing, noise: NoiseModel) -> Listing:
    require_noise_model(noise)
    return WithNoise(listing, noise, Sites(listing, noise, 2 * listing.totals.modes, None)).result()


def noisy_checks(
    checks: Listing,
    noise: NoiseModel,
    majoranas: int,
    logicals: Sequence[Sequence[int]],
    absent: Iterable[int],
) -> Listing:
    """A round that measures the checks of a code with these logical strings, on so many Majoranas but some."""
    return WithNoise(checks, noise, Sites(checks, noise, majoranas, logicals, absent)).result()
