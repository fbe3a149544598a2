"""One function a command. Each imports only what it needs, since numba is slow to load."""

import json
from argparse import Namespace

import fsim
from fsim._cli.streams import announce_compilation, output, read_circuit, with_progress, write_text
from fsim._interop.result_formats import ShotWriter, histogram
from fsim._language.gates import GATES, find_gate
from fsim._language.reference import reference_table


def _check_format(format_name: str, shots: int) -> None:
    if format_name == "ptb64" and shots % 64:
        raise ValueError(f"the ptb64 format needs a multiple of 64 shots, not {shots}.")


def sample(arguments: Namespace) -> None:
    if arguments.counts and arguments.out_format != "01":
        raise ValueError("--counts prints text, so it takes no --out_format.")
    _check_format(arguments.out_format, arguments.shots)
    circuit = read_circuit(arguments)
    announce_compilation()
    sampler = circuit.compile_sampler(arguments.seed, arguments.threads)
    with output(arguments.out) as stream:
        batches = with_progress(sampler._batches(arguments.shots), arguments.shots)
        if arguments.counts:
            for record, count in histogram(batches, circuit.num_measurements):
                stream.write(f"{record} {count}\n".encode())
            return
        writer = ShotWriter(stream, arguments.out_format, [("M", circuit.num_measurements)])
        for batch in batches:
            writer.write(batch)


def tableau(arguments: Namespace) -> None:
    circuit = read_circuit(arguments)
    announce_compilation()
    result = fsim.Tableau.from_circuit(circuit)
    arrays = {name: getattr(result, name).tolist() for name in ("permutation", "signs", "phases")}
    write_text(arguments.out, json.dumps({"num_modes": len(result), **arrays}) if arguments.json else result)


def crosscheck(arguments: Namespace) -> int:
    circuit = read_circuit(arguments)
    announce_compilation()
    report = fsim.crosscheck(circuit, arguments.shots, arguments.seed)
    write_text(arguments.out, report)
    return 0 if report.ok else 1


def convert(arguments: Namespace) -> None:
    circuit = read_circuit(arguments)
    write_text(arguments.out, circuit.to_stim() if arguments.to == "stim" else circuit)


def gates(arguments: Namespace) -> None:
    write_text(arguments.out, reference_table([find_gate(name) for name in arguments.names] or GATES))
