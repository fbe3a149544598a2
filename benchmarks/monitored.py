"""One shot of a monitored circuit, against stim's and paulimer's simulators."""

from collections.abc import Callable
from typing import Any

import stim

import fsim
from benchmarks.harness import Contest, Peer, Workload
from benchmarks.tableaus import stim_simulator


def paulimer_run(circuit: fsim.Circuit) -> Callable[[], Any]:
    """paulimer on the Jordan-Wigner image, with its operators built beforehand."""
    import paulimer

    simulation, operators = paulimer.OutcomeSpecificSimulation, {}
    steps = []
    for item in circuit:
        size = {"BRAID": 2, "BRAID4": 4}.get(item.name, 1)
        for at in range(0, len(item.targets) if item.name != "PHASE" else 0, size):
            text = "-" * (item.name == "BRAID4") + "*".join(map(str, item.targets[at : at + size]))
            if text not in operators:
                image = fsim.MajoranaString(text).to_stim()
                letters = {qubit: "_XYZ"[image[qubit]] for qubit in image.pauli_indices()}
                operators[text] = paulimer.SparsePauli(letters, exponent=2 * (image.sign == -1))
            steps.append(
                (simulation.measure if item.name == "M" else simulation.apply_pauli_exp, operators[text])
            )

    def run() -> Any:
        state = simulation.with_capacity(
            circuit.num_modes, circuit.num_measurements, circuit.num_measurements
        )
        for method, operator in steps:
            method(state, operator)
        return state

    return run


def _assert_possible(circuit: fsim.Circuit, record: list[bool]) -> None:
    """Every bit that earlier bits determine has the value that fsim works out for it."""
    simulator, bits = fsim.Simulator(circuit.num_modes), iter(record)
    for item in circuit:
        if item.name != "M":
            simulator.do(item)
            continue
        for target in item.targets:
            simulator.postselect(target, next(bits))


def _contest(circuit: fsim.Circuit, stim_target: float, paulimer_target: float) -> Contest:
    image = circuit.to_stim()

    def check(ours: Any, theirs: Any) -> None:
        from_stim = isinstance(theirs, stim.TableauSimulator)
        record = theirs.current_measurement_record() if from_stim else list(theirs.outcome_vector)
        assert len(record) == len(ours)
        _assert_possible(circuit, record)
        if from_stim:
            _assert_possible(circuit, ours.tolist())

    peers = [
        Peer("stim", stim_target, [lambda: stim_simulator(image)]),
        Peer("paulimer", paulimer_target, [paulimer_run(circuit)]),
    ]
    return Contest(lambda threads: circuit.compile_sampler(threads=threads).sample(1)[0], peers, check)


def _loops(quick: bool) -> Contest:
    modes, layers = (256, 16) if quick else (1024, 64)
    return _contest(fsim.generated("loop_model", modes=modes, layers=layers, seed=1), 2000, 30)


def _monitored(quick: bool) -> Contest:
    modes, layers = (384, 48) if quick else (1536, 256)
    return _contest(fsim.generated("monitored", modes=modes, layers=layers, seed=1), 10, 1.5)


WORKLOADS = [Workload("loops", _loops, ["paulimer"]), Workload("monitored", _monitored, ["paulimer"])]
