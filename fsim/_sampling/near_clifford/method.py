"""The method for circuits that need the near-Clifford engine: it sizes the blocks of shots, and runs each."""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bools, Bytes, Floats, Words, aligned_zeros
from fsim._base.memory import fits
from fsim._kernels.random import Key, new_stream
from fsim._sampling.methods.method import Filler, Method
from fsim._sampling.near_clifford import branching_kernel
from fsim._sampling.near_clifford.branching_kernel import Scratch, Script
from fsim._sampling.near_clifford.planning import Planning, packed_columns
from fsim._sampling.near_clifford.result_kernel import write_results
from fsim._sampling.near_clifford.script import ScriptWriter
from fsim._sampling.plan import Plan

# A large block shares more, and a small one keeps its lines in cache and gives more threads work.
_MOST_SHOTS, _LINE_BYTES, _BLOCKS_A_CALL = 1 << 16, 1 << 21, 8
_SPLITS = _MOST_SHOTS.bit_length()  # The smaller part of a group goes on, so no more than these wait.
_SPLITS_SAVED = _SPLITS  # How many of them there is room to copy, up to so many bytes.
_SAVED_BYTES = 1 << 28
_LEAST_BLOCK_NANOSECONDS, _MOST_REPEATED = 2e7, 1.25
_TYPICAL_SHARE = 1 / 16  # Of the histories that could occur, for an estimate of the time.
_STREAMS_A_BLOCK = _MOST_SHOTS + 1  # One for each block of the stand-in, and one for the outcomes.


class Steered(NamedTuple):
    """For each line: its packed results, their probability unless it was discarded, and a bit for each step that forked."""

    results: Bytes
    probabilities: Floats
    forks: Words


# steer(at most a block of lines, their choices or None for all 0, halt flag)
Steerer = Callable[[Words, Words | None, Bytes], Steered]


def _power_of_two_below(count: float) -> int:
    return 1 << max(int(count).bit_length() - 1, 0)


def most_shots(script: Script, at_least: int = 1) -> int:
    """The most shots that a block may have, which is `at_least` even if their lines do not fit in the cache."""
    return min(max(_LINE_BYTES // (8 * max(script.line_words, 1)), at_least), _MOST_SHOTS)


def saved_floats(script: Script, floats: int) -> int:
    """The room for the vectors of groups that wait, if those of one task take so many floats."""
    one_copy = floats + 4 * int(np.diff(script.tasks["buffer"]).max(initial=0))
    saved = min(_SPLITS_SAVED * one_copy, max(_SAVED_BYTES // 8, 4 * one_copy))
    while saved > 2 * one_copy + 1024 and not fits(8 * (saved + 2 * one_copy)):
        saved -= one_copy
    return saved


def new_scratch(script: Script, shots: int, floats: int, saved: int, weighs: bool = False) -> Scratch:
    return Scratch(
        lines=aligned_zeros(shots * script.line_words),
        seeds=np.empty(shots, np.int64),
        unseeded=np.zeros(1, np.int64),
        order=np.empty(shots, np.int32),
        spare=np.empty(shots, np.int32),
        ranks=np.empty(shots, np.uint8),
        offsets=np.empty(256, np.int64),
        values=np.zeros(len(script.steps), np.uint8),
        sizes=np.zeros(len(script.starts), np.int64),
        floats=aligned_zeros(floats).view(np.float64),
        saved=aligned_zeros(saved).view(np.float64),
        waiting=np.zeros(_SPLITS + 1, branching_kernel.WAITING),
        stream=new_stream(),
        logarithms=np.zeros(shots * weighs),
        undetermined=np.full(1, -1),
        choices=np.zeros(0, np.int64),
        forks=np.zeros(0, np.int64),
    )


class ScriptedShots(Method):
    """Fill the shots' lines by the method that `choose(shots)` gives, and then run each history that occurs once."""

    fills_bools = True

    def __init__(
        self, script: Script, writer: ScriptWriter, columns: int, width: int, choose: Callable[[int], Method]
    ) -> None:
        self._script, self.columns, self.active_width, self._choose = script, columns, width, choose
        self._floats, self._dependent, self._costs = writer.floats, writer.dependent, writer.costs

    def _most_nanoseconds(self, block: int) -> float:
        """The time that a block spends on amplitudes, if its shots' histories part wherever they can."""
        return float(self._costs @ np.minimum(2.0 ** np.arange(len(self._costs)), block))

    def _block_for(self, shots: int) -> int:
        """The shots of a block, a power of two. Halving it gives more threads work, but repeats shared histories."""
        block = _power_of_two_below(min(most_shots(self._script, self._noise.block), 2 * shots))
        most_a_shot = _MOST_REPEATED * self._most_nanoseconds(block) / block
        while block * _BLOCKS_A_CALL > 2 * shots and block > 1:
            halved = self._most_nanoseconds(block // 2)
            if halved < _LEAST_BLOCK_NANOSECONDS or halved > most_a_shot * block / 2:
                break
            block //= 2
        return block

    def for_shots(self, shots: int) -> Method:
        method = copy.copy(self)
        method._fit_to(shots)
        return method

    def _fit_to(self, shots: int) -> None:
        self._noise = self._choose(shots)
        self.block = self._block_for(shots)
        shared = self._costs.sum() + self._most_nanoseconds(self.block) * _TYPICAL_SHARE
        self.block_nanoseconds = self._noise.nanoseconds(self.block) + 20 * self.block + float(shared)
        self._saved = saved_floats(self._script, self._floats)
        lines = self.block * (8 * self._script.line_words + 16)
        self.worker_bytes = self._noise.worker_bytes + lines + 8 * (self._floats + self._saved)

    def postselecting(self, mask: Bools) -> Method:
        method, words = copy.copy(self), self._script.line_words
        at_once = np.pad(mask, (0, self.columns - len(mask)))
        at_once[self._dependent] = False
        method._script = self._script._replace(
            masked=packed_columns(mask, words),
            masked_at_once=packed_columns(at_once, words)[: -(-len(mask) // 64)],
        )
        return method

    def filler(self) -> Filler:
        script, draw_noise = self._script, self._noise.filler()
        scratch = new_scratch(script, self.block, self._floats, self._saved)
        lines = scratch.lines.view(np.uint8).reshape(self.block, -1)

        def fill(key: Key, block: int, out: Bytes, halt: Bytes) -> None:
            for index, start in enumerate(range(0, len(out), self.block)):
                results, stream = out[start : start + self.block], (block + index) * _STREAMS_A_BLOCK
                draw_noise(key, stream + 1, lines[: len(results)], halt)
                branching_kernel.run_block(script, scratch, key, stream, len(results), halt)
                write_results(scratch.lines, script.base, self.columns, results)

        return fill

    def sure_discards(self) -> tuple[Words, Words]:
        """A mask of a line's first words, and their base. A line that differs from the base in the mask is discarded."""
        return self._script.masked_at_once, self._script.base[: len(self._script.masked_at_once)]

    def steerer(self) -> Steerer:
        """A function that runs given lines along chosen outcomes, with its own scratch space."""
        script, words = self._script, -(-len(self._script.steps) // 64)
        scratch = new_scratch(script, self.block, self._floats, self._saved, weighs=True)
        own = scratch.lines.reshape(self.block, -1)

        def steer(lines: Words, choices: Words | None, halt: Bytes) -> Steered:
            count = len(lines)
            choices = np.zeros((count, words), np.int64) if choices is None else choices
            results, forks = np.empty((count, -(-self.columns // 8)), np.uint8), np.zeros_like(choices)
            own[:count], scratch.logarithms[:count] = lines, 0
            steered = scratch._replace(choices=choices.reshape(-1), forks=forks.reshape(-1))
            branching_kernel.run_block(script, steered, (0, 0, 0, 0), 0, count, halt)
            write_results(scratch.lines, script.base, self.columns, results)
            return Steered(results, np.exp2(scratch.logarithms[:count]), forks)

        return steer


class SharedHistories(ScriptedShots):
    """The shots of a circuit, whose noise the stand-in draws."""

    def __init__(
        self, plan: Plan, detect: bool, chooser_for: Callable[[Plan], Callable[[int], Method]]
    ) -> None:
        planning = Planning(plan, detect)
        choose = chooser_for(planning.stand_in)
        super().__init__(planning.script, planning.writer, plan.columns(detect), planning.width, choose)
