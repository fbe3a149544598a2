"""The decoder of one circuit, chosen and checked as `collect` does it, and the verdicts on shots."""

import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from fsim._base.arrays import Bools, Bytes
from fsim._campaigns.agenda import Agenda
from fsim._campaigns.decoders import AUTO, MATCHING, VACUOUS, find_decoder
from fsim._campaigns.jobs import Job, Judge, Settings
from fsim._circuits.circuit import Circuit
from fsim._sampling.postselection import any_set
from fsim._sampling.result_formats import copy_columns

if TYPE_CHECKING:
    import sinter

_SLICE_SECONDS = 0.02
# Rough times for a shot. They only weigh listing against sampling, and size the jobs.
_MATCHING_NANOSECONDS, _SEARCH_NANOSECONDS = 500, 10_000
# A decoder of the user's gets each listed case twice at least, and a few cases more often, up to so many shots in all.
_MOST_REPEATS, _REPEATED_SHOTS = 32, 1024


class UnsteadyDecoder(Exception):
    """It gave two answers to one syndrome, so a case has no one verdict."""


def decoding_job(
    circuit: Circuit, settings: Settings, decoder: str, custom: Mapping[str, "sinter.Decoder"]
) -> Job | None:
    """None if there is nothing to decode, and then no decoder needs to be installed."""
    is_custom, detectors = decoder in custom, circuit.num_detectors
    if decoder == VACUOUS and not is_custom:
        return None
    if not detectors or settings.masks_all(detectors):
        if decoder != AUTO:
            with suppress(ImportError):
                find_decoder(decoder, custom)  # A name that is wrong is refused all the same.
        return None
    agenda = Agenda([decoder], custom, [0, math.inf])
    agenda.add(None, circuit, None, settings)
    with ThreadPoolExecutor(1) as executor:  # With no shots to take, this only tries a custom decoder.
        agenda.run(executor, 1, lambda stats: None)
    (tally,) = agenda.tallies.values()
    return tally.job


class Verdicts:
    """Tells which packed shots are errors and which are discarded. A decoder serves one thread alone."""

    def __init__(self, circuit: Circuit, masked: Bools, job: Job | None) -> None:
        self._masked, self._observables = masked, np.ones(circuit.num_observables, np.bool_)
        self._judge = None if job is None else Judge(job, job.model(circuit))
        self._slices: dict[int | None, int] = {}
        self.nanoseconds = 5 + len(masked) / 8
        if job is not None:
            self.nanoseconds += _MATCHING_NANOSECONDS if job.decoder_name in MATCHING else _SEARCH_NANOSECONDS

    def of(self, shots: Bytes, number: int | None, stops: Callable[[], bool]) -> tuple[Bools, Bools]:
        """For shots with this number of faults, or for the first of them alone if `stops()` comes true.

        A decoder cannot be interrupted, so it gets a slice at a time, sized by how long the last one took.
        """
        detectors = len(self._masked)
        if self._judge is None:
            discarded = any_set(shots, 0, self._masked)
            return any_set(shots, detectors, self._observables) & ~discarded, discarded
        counts = detectors, len(self._observables)
        events, flips = (np.empty((len(shots), -(-count // 8)), np.uint8) for count in counts)
        copy_columns(shots, 0, counts[0], events)
        copy_columns(shots, detectors, counts[1], flips)
        (wrong, discarded), done = np.empty((2, len(shots)), np.bool_), 0
        while done < len(shots) and not stops():
            size, started = self._slices.get(number, 2), time.perf_counter()
            part = slice(done, min(done + size, len(shots)))
            wrong[part], discarded[part] = self._judge.verdicts(events[part], flips[part])
            in_time = (part.stop - done) * _SLICE_SECONDS / max(time.perf_counter() - started, 1e-6)
            # A decoder that is slow to start, as one that works through files is, still needs larger slices.
            self._slices[number] = min(8 * size, max(int(in_time), size if size < 16 else 16), 1 << 24)
            done = part.stop
        return wrong[:done], discarded[:done]

    def confirmed(self, shots: Bytes, number: int, stops: Callable[[], bool]) -> tuple[Bools, Bools]:
        """The same, from a decoder that may be random. Each repeat turns the order round, in case that matters."""
        wrong, discarded = self.of(shots, number, stops)
        repeats = min(max(_REPEATED_SHOTS // max(len(shots), 1), 2), _MOST_REPEATS)
        forwards = np.arange(len(shots))
        order = np.concatenate([forwards[:: (-1) ** repeat] for repeat in range(1, repeats)])
        again = self.of(shots[order], number, stops)
        if not stops() and not np.array_equal(again, (wrong[order], discarded[order])):
            raise UnsteadyDecoder
        return wrong, discarded
