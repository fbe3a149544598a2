"""Compare fsim with stim on the Jordan-Wigner image of a circuit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import stim

from fsim._base.arrays import Bytes, Words, checked_seed, whole_number
from fsim._base.memory import require_memory
from fsim._binary_cliffords.images import Clifford
from fsim._circuits.circuit import Circuit
from fsim._comparison.fixed_parities import FoundParities, Parities
from fsim._comparison.statistics import FALSE_ALARM, compare_samples
from fsim._interop.stim.exporting import clifford_steps
from fsim._interop.stim.tableaus import tableau_of
from fsim._kernels import gf2
from fsim._language.holding import as_listing
from fsim._language.validation import first_nonunitary
from fsim._lowering.assembly import assemble
from fsim._lowering.folding import fold_loops, foldable, is_long, wiring_of
from fsim._lowering.pending import off_clifford
from fsim._lowering.refusals import mention
from fsim._lowering.steps import steps_of
from fsim._program.layout import Layout
from fsim._sampling.methods.affine import SURPLUS, record_space
from fsim._sampling.plan import Plan
from fsim._stored import Data, Storable
from fsim._tableaus.tableau import tableau_of_wiring


class _Check(NamedTuple):
    name: str
    passed: bool
    finding: str


@dataclass(frozen=True)
class CrosscheckReport(Storable):
    """The checks that `crosscheck` made. Print it for a line on each. As a bool it is `ok`.

    Examples:
        >>> import fsim
        >>> fsim.crosscheck("BRAID g1 g2", seed=1).ok
        True
    """

    _checks: tuple[_Check, ...]
    _left_out: str = ""

    @property
    def ok(self) -> bool:
        """Whether fsim and stim agree in every check."""
        return all(check.passed for check in self._checks)

    def _to_data(self) -> Data:
        return {"checks": list(map(list, self._checks)), "left_out": self._left_out}

    def _from_data(self, data: Data) -> None:
        vars(self).update(_checks=tuple(map(_Check._make, data["checks"])), _left_out=data["left_out"])

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        lines = [
            f"{'ok' if passed else 'FAILED':6} {name}: {finding}" for name, passed, finding in self._checks
        ]
        verdict = f"fsim and stim {'agree' if self.ok else 'DISAGREE'}"
        if self._left_out:
            return "\n".join([*lines, f"{'note':6} {self._left_out}", f"{verdict} on the Clifford part."])
        return "\n".join([*lines, f"{verdict}."])

    __repr__ = __str__


def _stim_tableau(image: stim.Circuit, qubits: int) -> stim.Tableau:
    """The tableau of a unitary circuit, with loops raised to their powers."""
    total, run = stim.Tableau(qubits), stim.Circuit()
    for item in [*image, None]:
        if isinstance(item, stim.CircuitInstruction):
            run.append(item)
            continue
        straight = run.to_tableau()
        total = total.then(straight + stim.Tableau(qubits - len(straight)))
        run.clear()
        if item is not None:
            total = total.then(_stim_tableau(item.body_copy(), qubits) ** item.repeat_count)
    return total


def _compare_tableaus(name: str, ours: stim.Tableau, theirs: stim.Tableau) -> _Check:
    for qubit in range(len(ours)):
        for letter, mine, other in (
            ("X", ours.x_output, theirs.x_output),
            ("Z", ours.z_output, theirs.z_output),
        ):
            if mine(qubit) != other(qubit):
                return _Check(
                    name, False, f"{letter}{qubit} goes to {mine(qubit)} in fsim, {other(qubit)} in stim"
                )
    return _Check(name, True, f"all {2 * len(ours)} generators have the same image, sign included")


def _check_unitary(circuit: Circuit, image: stim.Circuit) -> Iterator[_Check]:
    listing, layout = as_listing(circuit), Layout(circuit.num_modes, circuit.num_qubits)
    steps = clifford_steps(listing)
    theirs = _stim_tableau(image, layout.modes + layout.qubits)
    if foldable(steps.table).all() and not layout.qubits:
        ours = tableau_of_wiring(wiring_of(steps, layout.modes)).to_stim()
        yield _compare_tableaus("fermionic tableau (exact)", ours, theirs)
    clifford = Clifford.undoing(
        assemble(fold_loops(steps, is_long), listing, layout).program, layout
    ).inverse()
    yield _compare_tableaus("Majorana tableau (exact)", tableau_of(clifford), theirs)


def _rank(*parts: Words) -> int:
    return gf2.rank(np.concatenate(parts))


def _check_record_space(circuit: Circuit, image: stim.Circuit, seed: int) -> tuple[_Check, Bytes]:
    """Also returns the last shots that it drew, which are enough to span the space."""
    name, bits, plan = (
        "space of noiseless records (exact)",
        circuit.num_measurements,
        Plan(as_listing(circuit)),
    )
    plan.require_state_memory()
    basis, _ = record_space(plan)
    reference = np.packbits(plan.reference().record, bitorder="little")
    dimension = len(basis)
    samplers = {"stim": image.compile_sampler(seed=seed), "fsim": circuit.compile_sampler(seed=seed)}
    for side, sampler in samplers.items():
        rows = sampler.sample(dimension + SURPLUS, bit_packed=True)
        differences = gf2.from_bytes(rows ^ reference)
        if _rank(basis, differences) > dimension:
            return _Check(name, False, f"{side} drew a record that lies outside fsim's space"), rows
        if (spanned := _rank(differences ^ differences[0])) < dimension:
            return _Check(name, False, f"{side}'s records have {spanned} free bits, not {dimension}"), rows
    return _Check(name, True, f"both give the same 2^{dimension} records of {bits} bits"), rows


def _check_statistics(
    name: str, ours: Bytes, theirs: Bytes, bits: int, checks: Sequence[Parities], seed: int
) -> _Check:
    p_value, worst, count = compare_samples(ours, theirs, bits, checks, np.random.default_rng(seed), "stim")
    finding = f"{count} tests over {len(ours):,} shots, least corrected p-value {p_value:.2g}"
    return _Check(
        f"{name} (statistical)",
        p_value >= FALSE_ALARM,
        finding + ("" if p_value >= FALSE_ALARM else f": {worst}"),
    )


def _check_samples(circuit: Circuit, image: stim.Circuit, shots: int, seed: int) -> Iterator[_Check]:
    quiet, bits = circuit.without_noise(), circuit.num_measurements
    noisy = quiet != circuit
    exact, noiseless = _check_record_space(quiet, image.without_noise(), seed + 1)
    yield exact
    if noisy:
        require_memory(bits * shots, f"Comparing {shots:,} shots of {bits:,} bits")
        ours, theirs = (c.compile_sampler(seed=seed).sample(shots, bit_packed=True) for c in (circuit, image))
        yield _check_statistics("noisy records", ours, theirs, bits, [FoundParities(noiseless, bits)], seed)
    if columns := circuit.num_detectors + circuit.num_observables:
        require_memory(2 * columns * shots, f"Comparing {shots:,} shots of {columns:,} detectors")
        samplers = (c.compile_detector_sampler(seed=seed) for c in (circuit, image))
        ours, theirs = (
            sampler.sample(shots, append_observables=True, bit_packed=True) for sampler in samplers
        )
        yield _check_statistics("detectors", ours, theirs, columns, [], seed)


def _phases_left_out(circuit: Circuit) -> str:
    """Both sides start from fsim's own removal of phases, so the comparison says nothing about those."""
    steps = steps_of(as_listing(circuit))
    phases = steps.table["origin"][off_clifford(steps.table)]
    if not len(phases):
        return ""
    others = f", and {len(phases) - 1:,} more of its kind" * (len(phases) > 1)
    return (
        f"left out of the comparison: the phase of {mention(as_listing(circuit), int(phases[0]))}{others}. "
        "stim has no such gate, so fsim dropped these phases or summed them to Cliffords for both sides"
    )


def crosscheck(circuit: Circuit | str, shots: int = 10_000, seed: int | None = None) -> CrosscheckReport:
    r"""Test whether fsim and stim agree on a circuit, with stim running its Jordan-Wigner image.

    For a unitary circuit the tableaus are compared. For any other, the sets of records that can occur without
    noise are. Both checks are exact. Noisy records, and detectors, are compared by a statistical test that a
    correct simulator fails with a probability below one in a million.

    Args:
        circuit: A Clifford circuit or its text. Phases off the Clifford angles cannot be compared, and the
            report names them.
        shots: How many shots each side draws for the statistical test.
        seed: Fixes those shots. The default is a fresh seed.

    Raises:
        NotSimulableError: The circuit has no image in stim.

    Examples:
        >>> import fsim
        >>> fsim.crosscheck("BRAID4 g1 g2 g4 g7\nM 0 1 2 3", seed=1)
        ok     space of noiseless records (exact): both give the same 2^1 records of 4 bits
        fsim and stim agree.
    """
    circuit, shots = Circuit(circuit), whole_number(shots, "shots", 1)
    drawn = int(np.random.default_rng(checked_seed(seed)).integers(1 << 62))
    qubits = circuit.num_modes + circuit.num_qubits
    require_memory(qubits**2, f"stim's tableau of {qubits:,} qubits")
    image = circuit.to_stim()
    unitary = first_nonunitary(as_listing(circuit)) is None
    checks = _check_unitary(circuit, image) if unitary else _check_samples(circuit, image, shots, drawn)
    if left_out := _phases_left_out(circuit):
        checks = (check._replace(name=check.name.replace("(exact)", "(Clifford part)")) for check in checks)
    return CrosscheckReport(tuple(checks), left_out)
