"""The method of error frames."""

import numpy as np

from fsim._base.arrays import Bytes, Words, aligned_zeros
from fsim._kernels.faults import new_faults
from fsim._kernels.random import Key, new_stream
from fsim._kernels.simd import SLAB
from fsim._kernels.transpose import BLOCK_SHOTS, SLAB_BYTES, TRANSPOSE_NANOSECONDS, new_slabs
from fsim._program.loops import loop_counters
from fsim._program.program import string_count
from fsim._sampling.methods import frame_kernel
from fsim._sampling.methods.method import Filler, Method
from fsim._sampling.plan import Plan


class ErrorFrames(Method):
    """Follow how each shot differs from the reference shot, in its record or in its detectors."""

    def __init__(self, plan: Plan, detect: bool) -> None:
        totals, work = plan.totals, plan.work
        self._plan, self._detect = plan, detect
        self.columns = plan.columns(detect)
        # Readout errors are added after a whole op, so its measurements must not overwrite each other.
        recent = (
            1 << max(totals.lookback, min(string_count(plan.program) + 1, totals.measurements)).bit_length()
        )
        self._recent = recent if detect else 0
        self.worker_bytes = SLAB_BYTES * (plan.layout.rows + self._recent + self.columns)
        steps = (
            10 * work.ops + 2 * work.sites + 3 * work.factors + 10 * (work.measurements + plan.layout.rows)
        )
        noise = 10 * work.channels + 5 * (BLOCK_SHOTS * min(work.faults, frame_kernel.COMMON * work.channels))
        self.block_nanoseconds = steps + noise + TRANSPOSE_NANOSECONDS * self.columns

    def beats(self, rival: Method, shots: int) -> bool:
        """Records also need the reference shot, which costs what one more of the rival's would."""
        return self.nanoseconds(shots) <= rival.nanoseconds(shots - 1)

    def prepare(self) -> None:
        if not self._detect:
            self._plan.reference()

    def filler(self, base: Words | None = None) -> Filler:
        """Records are differences from `base`, which is by default the reference record."""
        plan, results, rows = self._plan, new_slabs(self.columns), self._plan.layout.rows
        if base is None:
            base = np.zeros(self.columns // 64 + 1, np.int64) if self._detect else plan.reference().packed()
        scratch = frame_kernel.Frames(
            labels=np.empty(rows, np.int32),
            slabs=aligned_zeros(rows * SLAB),
            record=aligned_zeros(self._recent * SLAB) if self._detect else results,
            record_mask=self._recent - 1,
            results=results,
            columns=self.columns,
            detectors=plan.totals.detectors if self._detect else -1,
            struck=frame_kernel.struck_slabs(),
            faults=new_faults(),
            stream=new_stream(),
            passes_left=loop_counters(),
        )

        def fill(key: Key, block: int, out: Bytes, halt: Bytes) -> None:
            status = frame_kernel.sample(plan.program, scratch, base, key, block, out, halt)
            frame_kernel.FRAME_OPS.require_finished(status, plan.program.ops)

        return fill
