"""The command that compiles the kernels ahead of time."""

import sys
from argparse import Namespace

from fsim._cli.console import write_text
from fsim._cli.flags import Adder
from fsim._kernels.compiling import Compilation


def compile(arguments: Namespace) -> None:
    from fsim._cli.warming import EXERCISES

    compiled, unsaved = Compilation.compiled, Compilation.unsaved
    Compilation.announces, Compilation.eager = False, True
    try:
        for number, (topic, exercise) in enumerate(EXERCISES.items(), 1):
            print(f"fsim: kernels for {topic} ({number} of {len(EXERCISES)})", file=sys.stderr, flush=True)
            exercise()
            if Compilation.unsaved > unsaved:
                raise OSError(
                    "the kernels could not be saved. Set NUMBA_CACHE_DIR to a folder that only you can write to"
                )
    finally:
        Compilation.eager = False
    write_text(arguments.out, f"The kernels are ready. {Compilation.compiled - compiled} had to be compiled.")


def add_commands(add: Adder) -> None:
    add(compile, "compile every kernel, so that no later run waits for it", reads="")
