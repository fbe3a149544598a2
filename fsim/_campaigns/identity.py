"""The id under which a job's statistics are stored, and the ids of stored statistics that must not count for it.

An id changes only for the tasks on which a decoder was corrected, so that all other rows of a resume file count.
"""

import hashlib
import json
import re
from typing import Any

from fsim._campaigns.bposd import OSD_ORDER, BpOsd, sweep_order
from fsim._campaigns.jobs import Job
from fsim._campaigns.tabled import TabledDecoder, syndromes_of

_TOO_HIGH = "and gave error rates that are too high. Their rows stay in the file under their own strong_id: leave them out of plots"
_FAULTS = {
    "table": "decoded some faults wrongly",
    "order": "swept at a lower order on this circuit",
    "heralds": "misjudged this circuit's heralds",
}

# A channel with up to three outcomes on one qubit, and then Z*Z with probability 0.
_PADDED_CHANNEL = re.compile(
    r"(CHANNEL\((?:[^,)]+, ){0,2}[^,)]+), 0\)((?:(?: [XYZ]\d+){1,3} Z\d+\*Z\d+)+)$", re.M
)


def _without_padding(circuit: str) -> str:
    """The outcome that names the idle qubit of a converted PAULI_CHANNEL_2 never happens, and is no part of an id."""
    return _PADDED_CHANNEL.sub(lambda line: line[1] + ")" + re.sub(r" Z\d+\*Z\d+", "", line[2]), circuit)


def strong_id(job: Job, metadata: Any, revision: int | None = None, correction: str | None = None) -> str:
    """Resume files find their statistics by this digest, so what goes into it must never change."""
    identity = {
        "fsim_circuit": _without_padding(job.circuit),
        "decoder": job.decoder_name,
        "json_metadata": metadata,
    }
    optional = {**job.settings._asdict(), "decoder_revision": revision, "decoder_correction": correction}
    identity |= {key: value for key, value in optional.items() if value not in (None, ())}
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()


def without_single_passes(circuit: str) -> str:
    """The text with each `REPEAT 1` block written plainly.

    `with_detectors` keeps such braces where they end a layer. They change no shot, so the rows of the plain text are
    the same task's.
    """
    lines, is_single = [], [False]  # For each open block.
    for line in circuit.split("\n"):
        content = line.lstrip()
        if content.startswith("REPEAT"):
            is_single.append(content == "REPEAT 1 {")
        if not (is_single.pop() if content == "}" else content == "REPEAT 1 {"):
            lines.append(line[4 * sum(is_single) :])
    return "\n".join(lines)


def _was_clamped(model: Any) -> bool:
    """Rows of `bposd` without a correction in their id had the order clamped to columns minus detectors."""
    syndromes = syndromes_of(model)
    clamped = max(len(syndromes) - model.num_detectors, 0)
    return clamped < OSD_ORDER and clamped < sweep_order(syndromes, model.num_detectors)


def identify(job: Job, metadata: Any, model: Any) -> tuple[str, dict[str, str]]:
    """The job's id, and each id that it supersedes with the reason. `model` is None if nothing is decoded."""
    if not isinstance(job.decoder, TabledDecoder):
        return strong_id(job, metadata), {}
    revision, correction, faults = job.decoder.revision, "heralds" if job.decoder.heralds.sums else None, {}
    if isinstance(job.decoder, BpOsd):
        faults[strong_id(job, metadata)] = "table"
        if not correction and model is not None and _was_clamped(model):
            correction = "order"
    if correction:
        faults[strong_id(job, metadata, revision)] = correction
    reasons = {
        earlier: f"they come from an earlier {job.decoder_name}, which {_FAULTS[fault]} {_TOO_HIGH}"
        for earlier, fault in faults.items()
    }
    return strong_id(job, metadata, revision, correction), reasons
