"""The sampler of detection events."""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal, overload

from fsim._arrays import Bytes, Records, whole_number
from fsim._language.listing import Listing
from fsim._sampling.driver import Driver, copy_columns, new_output
from fsim._sampling.gaussian import gaussian_method
from fsim._sampling.methods import ErrorFrames, Method
from fsim._sampling.plan import Plan
from fsim._sampling.sparse import SparseFaults


class DetectorSampler:
    """Samples which detectors and observables differ from the reference record.

    `Circuit.compile_detector_sampler` makes one.
    """

    def __init__(self, listing: Listing, seed: int | None, threads: int | None) -> None:
        self._driver = Driver(seed, threads)
        self._plan = Plan(listing)
        self._gaussian = gaussian_method(self._plan, detect=True)

    @property
    def engine(self) -> str:
        """The cheapest engine that is exact: "permutation", "pairing", "stabilizer" or "gaussian"."""
        return self._plan.engine

    @cached_property
    def _sparse(self) -> SparseFaults | None:
        return SparseFaults.build(self._plan)

    def _method(self, shots: int) -> Method:
        if self._gaussian:
            return self._gaussian
        frames = ErrorFrames(self._plan, detect=True)
        if frames.nanoseconds(shots) < 2 * SparseFaults.setup_nanoseconds(self._plan) or self._sparse is None:
            return frames
        return min(self._sparse, frames, key=lambda method: method.nanoseconds(shots))

    @overload
    def sample(
        self,
        shots: int,
        separate_observables: Literal[False] = False,
        append_observables: bool = False,
        bit_packed: bool = False,
    ) -> Records: ...

    @overload
    def sample(
        self,
        shots: int,
        separate_observables: Literal[True],
        append_observables: bool = False,
        bit_packed: bool = False,
    ) -> tuple[Records, Records]: ...

    def sample(
        self,
        shots: int,
        separate_observables: bool = False,
        append_observables: bool = False,
        bit_packed: bool = False,
    ) -> Records | tuple[Records, Records]:
        """Draw fresh shots, as a bool array of shape (shots, detectors).

        With `separate_observables`, return that and an array of the observables' flips. With
        `append_observables`, those follow the detectors in one array. `bit_packed` packs as stim does.

        >>> import fsim
        >>> circuit = fsim.Circuit("ERROR(1) g0\\nM 0 1\\nDETECTOR rec[-2]\\nOBSERVABLE_INCLUDE(0) rec[-1]")
        >>> circuit.compile_detector_sampler().sample(1, separate_observables=True)
        (array([[ True]]), array([[False]]))
        """
        shots = whole_number(shots, "shots")
        if separate_observables and append_observables:
            raise ValueError("Give separate_observables or append_observables, not both.")
        detectors, observables = self._plan.totals.detectors, self._plan.totals.observables
        columns = detectors + observables * bool(append_observables)
        events = new_output(shots, columns, bit_packed)
        if not separate_observables:
            self._driver.sample(self._method(shots), shots, events, columns)
            return events
        flips = new_output(shots, observables, bit_packed)

        def deliver(first: int, rows: Bytes) -> None:
            copy_columns(rows, 0, detectors, events[first : first + len(rows)])
            copy_columns(rows, detectors, observables, flips[first : first + len(rows)])

        self._driver.fill(self._method(shots), shots, deliver)
        return events, flips

    def _reseed(self, seed: int) -> None:
        """Start on the streams of another seed, on one thread, and keep what has been compiled."""
        self._driver = Driver(seed, 1)

    def _batches(self, shots: int) -> Iterator[Bytes]:
        """Packed detectors and then observables."""
        return self._driver.batches(self._method(shots), shots)

    def __repr__(self) -> str:
        return f"<fsim.DetectorSampler of {self._plan.totals.detectors} detectors>"
