"""Every op goes through every consumer of programs, which runs it if it says that it knows it and else refuses."""

import numpy as np
import pytest

import fsim
from fsim._engines.gaussian_state import GaussianState
from fsim._engines.stabilizer_state import StabilizerState
from fsim._engines.table import ENGINES
from fsim._language.gates import GATES, Args, Takes, Trait
from fsim._language.holding import as_listing
from fsim._lowering.assembly import assemble, with_room_for_loss
from fsim._lowering.losses import losses_as_resets
from fsim._lowering.pending import clifford_part, nothing_pending
from fsim._lowering.steps import steps_of
from fsim._program.interpreter import DRAW_AT_RANDOM, RECORDED
from fsim._program.layout import Layout
from fsim._program.ops import Op, OpTrait, UnknownOp, bits_recorded, ops_with
from fsim._program.program import string_bounds, string_powers
from fsim._program.rows import from_rows
from fsim._program.tracing import TRACED_OPS
from fsim._program.work import work_of
from fsim._sampling.methods.affine import AffineSpace
from fsim._sampling.methods.each_shot import EachDetectorShot, EachShot
from fsim._sampling.methods.frame_kernel import FRAME_OPS
from fsim._sampling.methods.frames import ErrorFrames
from fsim._sampling.methods.shared_start import SharedStart
from fsim._sampling.methods.sparse_faults import SparseFaults
from fsim._sampling.methods.table import METHODS, Chooser
from fsim._sampling.near_clifford.method import SharedHistories
from fsim._sampling.plan import Plan
from tests.support import dense

LAYOUT = Layout(2, 2)
UNKNOWN = 200  # The code of an op that nobody has written yet.
# Lowered, with phases tracked, this has every op but those of LOSS.
TEXT = """
    HALF 0
    H q0
    SINGLE 0 1
    BRAID g1 g2
    CX q0 q1
    CZ q0 q1
    ROT g0*g2
    APPLY g0
    M 0
    CONTROL rec[-1] g1
    MR 1
    R 0
    DEPOLARIZE1(0.5) 0
    HERALDED_ERASE(0.5) 1
    DETECTOR rec[-1]
    OBSERVABLE_INCLUDE(0) rec[-1]
    BRAID g1 g2
    PHASE(0.3) 0
    REPEAT 2 {
        ERROR(0.5) g0
    }
    PHASE(0.3) 0
    REPEAT 2 {
        APPLY g2
    }
"""


def plan_with(code):
    """A plan whose program measures, and then has one op with this code."""
    plan = Plan(as_listing(TEXT))
    steps = steps_of(plan.listing)
    if code in (Op.LEAK, Op.DECAY):
        plan.listing = as_listing("M 0\nLOSS(0.5) 0")
        steps = steps_of(plan.listing) if code == Op.LEAK else losses_as_resets(steps_of(plan.listing))
    elif code != Op.ROTATION:
        steps = clifford_part(steps, nothing_pending(2), track=True)
    program = assemble(steps, plan.listing, LAYOUT).program

    def first(wanted):
        return np.flatnonzero(program.ops["code"] == wanted)[0]

    if code in (Op.LOOP, Op.END):
        chosen = list(range(first(Op.LOOP), first(Op.END) + 1))
    else:
        chosen = [first(Op.APPLY if code == UNKNOWN else code)]
    ops = program.ops[[first(Op.MEASURE), *chosen]]
    if code == UNKNOWN:
        ops["code"][1] = UNKNOWN
    plan.reference()
    plan.program = program._replace(ops=ops)
    return plan


def fill(method):
    method.filler()((1, 2, 3, 4), 0, np.empty((2, 1), np.uint8), np.zeros(1, np.uint8))


def on_engine(state_type):
    def run(plan):
        shot, _ = plan.new_shot(DRAW_AT_RANDOM, detect=True)
        shot = shot._replace(held=np.zeros(LAYOUT.rows, np.int64))
        state_type.coverage.require_finished(
            state_type(LAYOUT).run_briefly(plan.program, shot), plan.program.ops
        )

    return state_type.coverage, run


def on_stabilizer_engine(make_method):
    return StabilizerState.coverage, lambda plan: fill(make_method(plan))


CONSUMERS = {
    **{engine.title: on_engine(engine.state) for engine in ENGINES},
    "frames of records": (FRAME_OPS, lambda plan: fill(ErrorFrames(plan, detect=False))),
    "frames of detectors": (FRAME_OPS, lambda plan: fill(ErrorFrames(plan, detect=True))),
    "affine space": (FRAME_OPS, AffineSpace),
    "sparse faults": (TRACED_OPS, SparseFaults.build),
    "each shot": on_stabilizer_engine(EachShot),
    "each detector shot": on_stabilizer_engine(EachDetectorShot),
    "shared start": (GaussianState.coverage, lambda plan: fill(SharedStart(plan, detect=True))),
}
# Only a Simulator gives a shot room for the phases that these ops hold.
TRACKING = Op.HOLD_PHASE, Op.ADD_PHASE


@pytest.mark.parametrize("name", CONSUMERS)
@pytest.mark.parametrize("code", [*Op, UNKNOWN], ids=lambda code: getattr(code, "name", "unknown"))
def test_a_consumer_runs_the_ops_that_it_knows_and_refuses_any_other(name, code):
    (coverage, consume), plan = CONSUMERS[name], plan_with(code)
    has_room = code not in TRACKING or name in [engine.title for engine in ENGINES]
    if coverage.covers(plan.program.ops) and has_room:
        consume(plan)
    else:
        with pytest.raises(UnknownOp):
            consume(plan)


@pytest.mark.parametrize("detect", [False, True])
@pytest.mark.parametrize("code", [*Op, UNKNOWN], ids=lambda code: getattr(code, "name", "unknown"))
def test_the_near_clifford_sampler_runs_an_op_or_names_its_line(code, detect):
    plan = plan_with(code)
    plan.work = work_of(plan.program)
    plan.totals = plan.totals._replace(
        measurements=int(bits_recorded(plan.program.ops).sum()), detectors=int(code == Op.DETECTOR)
    )

    def sample():
        method = SharedHistories(plan, detect, lambda stand_in: Chooser(stand_in, True).choose)
        fill(method.for_shots(2))

    if code in FRAME_OPS.runs | FRAME_OPS.ignores or ops_with(OpTrait.ANY_ANGLE)[code]:
        sample()
    else:
        line = plan.listing.lines[plan.program.ops["origin"][1]]
        with pytest.raises(fsim.NotSimulableError, match=f"line {line}: the near-Clifford sampler cannot"):
            sample()


@pytest.mark.parametrize("code", Op, ids=lambda code: code.name)
def test_an_op_records_the_bits_that_its_traits_say(code):
    plan = plan_with(code)
    state_type = next(engine.state for engine in ENGINES if engine.state.coverage.covers(plan.program.ops))
    shot, _ = plan.new_shot(DRAW_AT_RANDOM, detect=True)
    state_type(LAYOUT).run_briefly(plan.program, shot._replace(held=np.zeros(LAYOUT.rows, np.int64)))
    assert shot.counts[RECORDED] == bits_recorded(plan.program.ops).sum()


def test_noise_that_frames_draw_is_on_strings():
    """The near-Clifford sampler reads those strings to learn which signs can differ."""
    noise = [code for code in FRAME_OPS.runs if ops_with(OpTrait.NOISE)[code]]
    assert noise
    assert ops_with(OpTrait.ON_STRINGS)[noise].all()


@pytest.mark.parametrize("gate", [gate for gate in GATES if gate.has(Trait.ACTS)], ids=lambda gate: gate.name)
def test_a_gate_is_lowered_to_what_its_traits_say(gate):
    args = {Args.NONE: "", Args.PROBABILITIES: "(0.25, 0.25)"}.get(gate.args, "(0.25)")
    prefix = {Takes.QUBITS: "q", Takes.MAJORANAS: "g"}.get(gate.takes, "")
    listing = as_listing(f"{gate.name}{args} " + " ".join(f"{prefix}{k}" for k in range(gate.group_size(2))))
    size = Layout(listing.totals.modes, listing.totals.qubits)
    layout = with_room_for_loss(size, listing)
    ops = assemble(steps_of(listing), listing, layout).program.ops
    assert (Op.LEAK in ops["code"]) == gate.has(Trait.NEEDS_SINK) == (layout != size)
    assert bits_recorded(ops).sum() == gate.has(Trait.RECORDS)


@pytest.mark.parametrize("code", Op, ids=lambda code: code.name)
def test_every_op_runs_on_some_engine(code):
    assert any(code in engine.state.coverage.runs for engine in ENGINES)


def test_a_simulator_can_move_from_every_engine_to_the_last():
    assert set(ENGINES[-1].follows) == {engine.state for engine in ENGINES[:-1]}


@pytest.mark.parametrize("detect", [False, True])
def test_no_bulk_method_is_offered_an_op_that_it_does_not_know(detect):
    offered = [entry.name for entry in METHODS if entry.applies_to(plan_with(UNKNOWN), detect)]
    assert offered == ["each detector shot" if detect else "each shot"]


def test_a_cphase_at_any_angle_is_lowered_to_its_rotations():
    listing = as_listing("CPHASE(0.3) 0 1")
    program = assemble(steps_of(listing), listing, Layout(2)).program
    (op,), bounds, space = program.ops, string_bounds(program), dense.space(2)
    unitary = space.identity
    for string, power in enumerate(string_powers(program).tolist()):
        product = from_rows(power, program.rows[bounds[string] : bounds[string + 1]].tolist(), 6)
        unitary = dense.exp_i(op["angle"] * space.product(product)) @ unitary
    dense.assert_equal_up_to_phase(unitary, space.unitary("CPHASE(0.3) 0 1"))
