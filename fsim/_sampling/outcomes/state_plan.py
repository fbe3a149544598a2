"""A plan that has no circuit: it only measures some strings."""

import numpy as np

from fsim._engines.state import State
from fsim._engines.table import Candidate, engine_named
from fsim._language.listing import Totals
from fsim._lowering.assembly import Lowered
from fsim._lowering.steps import STEP, Steps
from fsim._program.layout import Layout
from fsim._program.program import Program, string_count
from fsim._program.work import work_of
from fsim._sampling.plan import Plan


class StatePlan(Plan):
    def __init__(self, engine: type[State], layout: Layout, measuring: Program) -> None:
        self.layout, self.program, self.work, self._reference = layout, measuring, work_of(measuring), None
        self.totals = Totals(*layout, measurements=string_count(measuring))
        lowered = Lowered(measuring, Steps(np.zeros(0, STEP), measuring.sites), -1, False, -1)
        self.candidate = Candidate(engine_named(engine.name), lowered, "", None)
