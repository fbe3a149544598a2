"""stim's command line as a rival in the contests of many shots."""

from functools import partial
from pathlib import Path

import stim

from fsim._comparison.adapters.for_stim import Write, Writer
from fsim._comparison.adapters.memory_file import memory_file


def command_writers(image: stim.Circuit, detects: bool) -> dict[str, Writer]:
    """stim's command line, called within this process so that it does not pay for starting one."""
    text = str(image)

    def writer(command: str, seed: int) -> Write:
        source = str(image.detector_error_model()) if command == "sample_dem" else text

        def write(shots: int, path: str, flips: str) -> None:
            flags = ["--shots", str(shots), "--seed", str(seed), "--out", path, "--out_format", "b8"]
            flags += ["--obs_out", flips, "--obs_out_format", "b8"] if detects else []
            with memory_file() as source_file:
                Path(source_file).write_text(source)
                if stim.main(command_line_args=[command, "--in", source_file, *flags]):
                    raise ValueError(f"stim {command} failed.")

        return write

    commands = ("detect", "sample_dem") if detects else ("sample",)
    return {f"stim {command}": partial(writer, command) for command in commands}
