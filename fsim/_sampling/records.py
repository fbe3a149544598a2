"""The sampler of measurement records."""

from collections.abc import Iterator

from fsim._arrays import Bytes, Records, whole_number
from fsim._language.listing import Listing
from fsim._sampling.driver import Driver, new_output
from fsim._sampling.gaussian import gaussian_method
from fsim._sampling.methods import AffineSpace, Constant, EachShot, ErrorFrames, Method
from fsim._sampling.plan import Plan

# Frames take 128 bytes a Majorana and a measurement. Past this, a circuit is run a shot at a time.
_MAX_FRAME_BYTES = 1 << 29
_BULK_SETUP_NANOSECONDS = 5e5


class MeasurementSampler:
    """Samples the measurement record of a circuit. `Circuit.compile_sampler` makes one."""

    def __init__(self, listing: Listing, seed: int | None, threads: int | None) -> None:
        self._driver = Driver(seed, threads)
        self._plan = Plan(listing)
        self._gaussian = gaussian_method(self._plan, detect=False)
        if not self._gaussian:
            self._plan.require_state_room()
        self._affine: AffineSpace | None = None

    @property
    def engine(self) -> str:
        """The engine that runs the circuit: "permutation", "pairing", "stabilizer" or "gaussian"."""
        return self._plan.engine

    def _method(self, shots: int) -> Method:
        if self._gaussian:
            return self._gaussian
        plan = self._plan
        each, frames = EachShot(plan), ErrorFrames(plan, detect=False)
        if shots <= 1 or each.nanoseconds(shots) < _BULK_SETUP_NANOSECONDS:
            return each
        noiseless = not plan.work.channels
        if noiseless and not plan.reference().random_outcomes:
            return Constant(plan.reference().record)
        too_large = frames.worker_bytes > max(_MAX_FRAME_BYTES, each.worker_bytes, shots * each.columns // 8)
        if too_large or each.nanoseconds(shots - 1) < frames.nanoseconds(shots):
            return each
        frames.with_base(plan.reference().packed())
        if (
            noiseless
            and not self._affine
            and 2 * AffineSpace.setup_nanoseconds(plan, frames) < frames.nanoseconds(shots)
        ):
            self._affine = AffineSpace(plan)
        return (
            self._affine
            if self._affine and self._affine.block_nanoseconds < frames.block_nanoseconds
            else frames
        )

    def sample(self, shots: int, bit_packed: bool = False) -> Records:
        """Draw fresh shots, as a bool array of shape (shots, measurements).

        With `bit_packed`, the array holds uint8, and bit m of a shot is bit m % 8 of its byte m // 8.

        >>> import fsim
        >>> fsim.Circuit("HALF 1\\nM 0 1").compile_sampler().sample(2)
        array([[False,  True],
               [False,  True]])
        """
        shots = whole_number(shots, "shots")
        out = new_output(shots, self._plan.totals.measurements, bit_packed)
        self._driver.sample(self._method(shots), shots, out, self._plan.totals.measurements)
        return out

    def _batches(self, shots: int) -> Iterator[Bytes]:
        return self._driver.batches(self._method(shots), shots)

    def __repr__(self) -> str:
        return (
            f"<fsim.MeasurementSampler of {self._plan.totals.measurements} bits on the {self.engine} engine>"
        )
