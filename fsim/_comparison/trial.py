"""One circuit on trial: fsim's own results, and each peer's row beside them."""

from contextlib import suppress
from functools import cached_property

import numpy as np
import stim

from fsim._base.arrays import Bytes
from fsim._base.errors import LimitError, NotSimulableError
from fsim._circuits.circuit import Circuit
from fsim._comparison.adapters.form import Job
from fsim._comparison.agreement import EventReader, Expected, Verdict
from fsim._comparison.fixed_parities import SURPLUS_SHOTS, FoundParities, ListedParities, Parities
from fsim._comparison.report import Row, new_row
from fsim._comparison.simulators import FSIM
from fsim._comparison.sizes import Size
from fsim._comparison.timing import Timing, sample_job, time_job
from fsim._comparison.variants import Variant, variants_of
from fsim._comparison.workers import Failure, OwnWorker, PeerWorker, Worker
from fsim._encodings.encoding import Encoding

# The test of agreement sees at most so many shots, and so many bits.
_MOST_TESTED_SHOTS = 1 << 17
_MOST_TESTED_BITS = 1 << 26
# fsim draws at least this many for it, and so does a peer that has the time.
_LEAST_TESTED_SHOTS = 256
# So many shots without noise are kept out of the search for fixed parities, to test those.
_HELD_OUT_SHOTS = 128
# Records with noise and without, detection events and two variants.
_TESTS_A_ROW = 5
# The part of a row's time limit that is for timing. The rest is for the test of agreement.
_TIMING_SHARE = 0.7

_RECORDS, _EVENTS, _NOISELESS = "records", "detectors", "records without noise"


def _searched_shots(bits: int) -> int:
    """Enough to show every fixed parity, or as many as a test may hold."""
    return min(bits + SURPLUS_SHOTS, max(_MOST_TESTED_BITS // bits, _LEAST_TESTED_SHOTS))


def _without_noise(job: Job) -> Job:
    """stim takes the noise out of an original text, so that fsim's reading of that text is tested too."""
    original = None
    with suppress(ValueError):  # It is in the dialect that has gates at any angle.
        original = job.original and str(stim.Circuit(job.original).without_noise())
    return Job(job.circuit.without_noise(), job.encoding, original=original)


class Trial:
    """Making one runs fsim. `false_alarm` bounds the chance that a row disagrees with no cause."""

    def __init__(self, job: Job, timeout: float, false_alarm: float, rng: np.random.Generator) -> None:
        self._job, self._timeout, self._rng = job, timeout, rng
        self._false_alarm = false_alarm / _TESTS_A_ROW
        self._sizes: dict[str, Size | None] = {}
        self._derived: list[ListedParities] | None = None
        widest = max(1, job.circuit.num_measurements, job.event_bits)
        most = min(job.shots or 1, _MOST_TESTED_SHOTS, _MOST_TESTED_BITS // widest)
        self._tested_shots = max(most, _LEAST_TESTED_SHOTS)
        self._own = OwnWorker()
        self._own_timing = time_job(self._own, job, self._tested_shots, rng, timeout)

    def _sample(self, worker: Worker, job: Job, seconds: float) -> Bytes:
        rows = sample_job(worker, job, self._rng, worker.spent + seconds).rows
        assert rows is not None
        return rows

    def _timed_rows(self, timing: Timing) -> Bytes | None:
        """The shots of a timed run are the ones to test, unless they are few and there may be time for more."""
        rows, is_whole = timing.run.rows, timing.run.shots == self._job.shots
        return None if rows is None or (is_whole and len(rows) < _LEAST_TESTED_SHOTS) else rows

    def _own_shots(self, job: Job) -> Bytes:
        return self._sample(self._own, job, self._timeout / 4)

    def _own_parities(self, quiet: Circuit) -> FoundParities:
        bits = quiet.num_measurements
        return FoundParities(self._own_shots(Job(quiet, shots=_searched_shots(bits))), bits)

    @cached_property
    def _quiet(self) -> Job:
        return _without_noise(self._job)

    @cached_property
    def _fixed(self) -> FoundParities:
        return self._own_parities(self._quiet.circuit)

    @cached_property
    def _expected_shots(self) -> dict[str, Expected]:
        job, timed = self._job._replace(shots=self._tested_shots), self._timed_rows(self._own_timing)
        first = self._own_shots(job) if timed is None else timed
        expected = {_EVENTS: Expected(_EVENTS, first, job.event_bits)} if job.detects else {}
        if bits := job.circuit.num_measurements:
            records = self._own_shots(job._replace(detects=False)) if job.detects else first
            noiseless = self._own_shots(self._quiet._replace(shots=_LEAST_TESTED_SHOTS))
            expected[_RECORDS] = Expected(_RECORDS, records, bits)
            expected[_NOISELESS] = Expected(_NOISELESS, noiseless, bits)
        return expected

    @cached_property
    def _variants(self) -> list[tuple[Variant, Expected]]:
        """Those that fsim can run. Further measurements can take a circuit beyond every engine."""
        found = []
        with suppress(NotSimulableError, LimitError):
            for variant in variants_of(self._job.circuit, self._rng):
                rows = self._own_shots(Job(variant.circuit, shots=variant.shots))
                bits = variant.circuit.num_measurements
                found.append(
                    (variant, Expected(variant.name, rows, bits, [self._own_parities(variant.circuit)]))
                )
        return found

    @cached_property
    def _event_reader(self) -> EventReader:
        return EventReader(self._job.circuit)

    def _long_parities(self, worker: PeerWorker) -> list[ListedParities]:
        """If the record has too many random bits for shots to show all its parities, stim derives them.

        That can be slow, so a peer's process does it once, with a time limit of its own.
        """
        if self._derived is None:
            self._derived = []
            if self._job.circuit.num_measurements and not self._fixed.are_all:
                with suppress(Failure, NotSimulableError, LimitError):
                    image = str(self._quiet.circuit.to_stim())
                    self._derived = [worker.call("parities", image, seconds=self._timeout / 4)]
        return self._derived

    def _samples(self, worker: Worker, job: Job, timing: Timing, deadline: float) -> dict[str, Bytes]:
        """The peer's shots for each test that it could take in the time that is left."""
        timed, further = self._timed_rows(timing), {}
        samples = {} if timed is None else {_EVENTS if timing.form.detects else _RECORDS: timed}
        if bits := job.circuit.num_measurements:
            if _RECORDS not in samples:
                further[_RECORDS] = job._replace(detects=False, shots=self._tested_shots)
            # If the peer has more independent bits than fsim, it breaks one of fsim's parities.
            shots = min(_searched_shots(bits), self._fixed.rank + SURPLUS_SHOTS) + _HELD_OUT_SHOTS
            further[_NOISELESS] = self._quiet._replace(encoding=job.encoding, shots=shots)
        further |= {
            variant.name: Job(variant.circuit, job.encoding, shots=variant.shots)
            for variant, _ in self._variants
        }
        for done, (test, each) in enumerate(further.items()):
            with suppress(Failure):
                samples[test] = self._sample(worker, each, (deadline - worker.spent) / (len(further) - done))
        return samples

    def _verdicts(
        self, name: str, worker: PeerWorker, samples: dict[str, Bytes]
    ) -> tuple[dict[str, Verdict], str]:
        """The verdict of each test, and a note if the peer's fixed parities may not all have been found."""
        expected = self._expected_shots | {variant.name: ours for variant, ours in self._variants}
        bits, note = self._job.circuit.num_measurements, ""
        # Shots of any other width are a disagreement, and cannot be read.
        records = {test: rows for test, rows in samples.items() if rows.shape[1] == -(-bits // 8)}
        if self._job.detects and _EVENTS not in samples and _RECORDS in records:
            samples[_EVENTS] = self._event_reader.events_of(records[_RECORDS])
        if bits:
            checks: list[Parities] = [self._fixed, *self._long_parities(worker)]
            if (rows := records.get(_NOISELESS)) is not None:
                searched = max(len(rows) // 2, len(rows) - _HELD_OUT_SHOTS)
                theirs, samples[_NOISELESS] = FoundParities(rows[:searched], bits), rows[searched:]
                checks.append(theirs)
                if not theirs.are_all:
                    note = (
                        f"its shots show only the fixed parities that span up to {theirs.reach:,} random bits"
                    )
            for test in (_RECORDS, _NOISELESS):
                expected[test] = expected[test]._replace(checks=checks)
        verdicts = {
            test: ours.judge(samples[test], name, self._false_alarm, self._rng)
            if test in samples
            else Verdict(None)
            for test, ours in expected.items()
        }
        return verdicts, note

    def _size(self, worker: PeerWorker, label: str, job: Job) -> Row:
        """Decomposing a large circuit is slow, so a peer's process does it, with a time limit of its own."""
        if label not in self._sizes:
            self._sizes[label] = None
            with suppress(Failure):
                self._sizes[label] = worker.call("size", job, seconds=self._timeout)
        size = self._sizes[label]
        return size._asdict() if size else {}

    def _times(self, timing: Timing) -> Row:
        run = timing.run
        is_whole = run.shots == self._job.shots
        return {
            "status": "ok" if is_whole else "partial",
            "note": ""
            if is_whole
            else f"too slow for all the shots, so its ratio is estimated from {run.shots:,}",
            "form": timing.form.name,
            "sampled": _EVENTS if timing.form.detects else _RECORDS,
            "shots": run.shots,
            "setup_seconds": run.setup_seconds,
            "seconds_per_shot": run.sampling_seconds / run.shots,
            "seconds": timing.seconds,
            "ratio": timing.seconds / self._own_timing.seconds,
        }

    def own_row(self) -> Row:
        return new_row(FSIM, None) | {"version": self._own.version} | self._times(self._own_timing)

    def peer_row(self, name: str, worker: PeerWorker, label: str | None, encoding: Encoding | str) -> Row:
        job, row = self._job._replace(encoding=encoding), new_row(name, label)
        try:
            worker.start()
            row |= {"version": worker.version} | self._size(worker, label or "", job)
            start = worker.spent
            timing = time_job(
                worker, job, self._tested_shots, self._rng, start + _TIMING_SHARE * self._timeout
            )
        except Failure as failure:
            limit = f" of {self._timeout:g} s" * (failure.status == "timeout")
            return row | {"status": failure.status, "note": f"{failure}{limit}"}
        row |= self._times(timing)
        verdicts, reach = self._verdicts(
            name, worker, self._samples(worker, job, timing, start + self._timeout)
        )
        findings = [verdict.finding for verdict in verdicts.values() if verdict.agrees is False]
        tested = [test for test, verdict in verdicts.items() if verdict.agrees is not None]
        untested = [test for test in verdicts if test not in tested]
        notes = [
            *(findings[:1] or [reach]),
            row["note"],
            f"not compared: {', '.join(untested)}" * bool(untested),
        ]
        if _RECORDS in tested and _NOISELESS in tested:  # To the user they are one test.
            tested.remove(_NOISELESS)
        return row | {
            "agrees": not findings if tested else None,
            "compared": ", ".join(tested),
            "note": "; ".join(filter(None, notes)),
        }
