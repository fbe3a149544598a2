"""The jobs of a campaign: their decoders, the checks before any shot, and the earlier statistics that count."""

import json
import math
import uuid
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

from fsim._base.errors import NotSimulableError
from fsim._base.extras import require_extra
from fsim._base.notices import warn_caller
from fsim._campaigns.bposd import BpOsd
from fsim._campaigns.campaign import Tally, run_campaign
from fsim._campaigns.decoders import AUTO, MATCHING, VACUOUS, best_for_hyperedges, find_decoder
from fsim._campaigns.executors import wait_briefly
from fsim._campaigns.explanations import is_graphlike
from fsim._campaigns.heralds import Heralds, find_heralds, independence_misleads, lost_to_matching
from fsim._campaigns.identity import identify, strong_id, without_single_passes
from fsim._campaigns.jobs import Job, Judge, Settings, labelled, run_trial
from fsim._campaigns.single_faults import Trial
from fsim._campaigns.sinter_tasks import settings_of
from fsim._campaigns.tabled import TabledDecoder
from fsim._circuits.circuit import Circuit
from fsim._language.holding import as_listing
from fsim._language.printer import shorten

_WITHOUT_A_MODEL = (
    "To decode its exact shots, give a model as detector_error_model (--dem). The usual one is "
    "circuit.nearest_clifford().detector_error_model(decompose_errors=True). "
    "To count flips without decoding, mask every detector (postselection_mask=True, or --postselect_all), "
    "or take the decoder vacuous."
)


def _labels(stats: Any) -> tuple[str, str]:
    return stats.decoder, json.dumps(stats.json_metadata, sort_keys=True)


def _warn_of(trial: Trial, job: Job) -> None:
    if trial.failed:
        better = (
            "fsim's own bposd"
            if job.decoder_name == "bposd"
            else "the decoder auto, which takes tesseract or bposd where matching fails"
        )
        warn_caller(
            f"{job.label}: {job.decoder_name} fails on {trial.failed} of the {trial.tried} single faults "
            f"tried, though they can be corrected. Its error rate will be higher than the code's. Use {better}.",
        )


def _warn_of_matching(job: Job, herald: int | None) -> None:
    if herald is not None:
        loss = "makes only partial use of" if job.decoder_name.endswith("correlated") else "does not use"
        warn_caller(
            f"{job.label}: {job.decoder_name} {loss} heralds, such as the detector D{herald}, so its error rate "
            "can be many times the code's. Use the decoder auto, which takes tesseract or bposd for heralds."
        )


def _warn_of_unread(label: str, circuit: Circuit, heralds: Heralds) -> None:
    if heralds.unread:
        warn_caller(
            f"{label}: {as_listing(circuit).source.place(heralds.unread[0])}: a herald of this noise is in no "
            "detector, so no decoder can use it. Give each herald a DETECTOR of its own."
        )


def _decodes(circuit: Circuit, settings: Settings, from_sinter: bool, is_vacuous: bool) -> bool:
    """Whether shots go to a decoder. Those that do not need no error model, so the circuit need not be Clifford.

    There is nothing to decode if every detector is masked, if there is none, or if the decoder is vacuous. A
    sinter.Task is still decoded as sinter would do it, if it has a model.
    """
    masks_all = settings.masks_all(circuit.num_detectors)
    if masks_all and not from_sinter:
        return False
    if settings.postselected_observables_mask or (circuit.num_detectors and not masks_all and not is_vacuous):
        return True
    try:
        if settings.detector_error_model is None:
            circuit.detector_error_model(approximate_disjoint_errors=True)
    except NotSimulableError:
        return False
    return True


def _model_of(job: Job, circuit: Circuit) -> Any:
    try:
        return job.model(circuit)
    except NotSimulableError as refusal:
        cause, newline, quotation = str(refusal).partition("\n")
        refusal.args = (f"{cause} {_WITHOUT_A_MODEL}{newline}{quotation}",)
        raise


def _require_graphlike(job: Job, model: Any) -> None:
    """Matching would ignore the other errors of a given model, without a word."""
    if job.settings.detector_error_model and job.decoder_name in MATCHING and not is_graphlike(model):
        raise ValueError(
            f"{job.decoder_name} needs errors in pieces of two detectors at most, and detector_error_model has "
            "larger ones. Make it with decompose_errors=True, or use the decoder auto."
        )


class Agenda:
    """The jobs of a campaign by their ids, each checked as it is added."""

    def __init__(self, names: list[str], custom: Mapping[str, Any], limits: list[float]) -> None:
        self._sinter = require_extra("sinter", "decode")
        self._custom, self._limits = custom, limits
        self._decoders = {name: self._decoder(name) for name in names}
        self._from_sinter: set[tuple[str, str]] = set()  # The labels of the jobs of sinter.Tasks.
        self._superseded: dict[str, str] = {}  # By an id, the reason why its statistics do not count.
        self._synonyms: dict[str, str] = {}  # Other ids under which a task may have rows, each with its own.
        self._untried: list[Job] = []
        self.tallies: dict[str, Tally] = {}

    def _decoder(self, name: str) -> Any:
        """None stands for the one that suits each task."""
        return None if name == AUTO and name not in self._custom else find_decoder(name, self._custom)

    def add(
        self, index: int | None, circuit: Circuit, metadata: Any, settings: Settings, sinter_task: Any = None
    ) -> None:
        """Add a job for each decoder. `sinter_task` is where the circuit came from, if from sinter.

        A circuit that is not one of a list of tasks has no `index`.
        """
        label = "The circuit" if index is None else f"Task {index}"
        label += "" if metadata is None else f" {shorten(json.dumps(metadata))}"
        decoders = self._decoders
        with labelled(label):
            if sinter_task is not None:
                settings = settings_of(sinter_task, circuit)
                if sinter_task.decoder is not None:
                    decoders = {sinter_task.decoder: self._decoder(sinter_task.decoder)}
            if not circuit.num_observables:
                raise ValueError("the circuit has no observable, so no shot can be a logical error.")
            from_sinter = sinter_task is not None
            decodes = _decodes(circuit, settings, from_sinter, is_vacuous=False)
            template = Job("", str(circuit), "", None, label, "", settings, decodes)
            heralds = find_heralds(circuit) if decodes else Heralds()
            chosen, automatic = {}, None
            for name, decoder in decoders.items():
                if decoder is None:
                    name = automatic = self._choose(circuit, template, metadata, heralds)
                    decoder = find_decoder(name, self._custom)
                chosen[name] = decoder
        if set(chosen) != {VACUOUS}:
            _warn_of_unread(label, circuit, heralds)

        for name, decoder in chosen.items():
            is_custom = name in self._custom
            job = template._replace(
                decoder_name=name, decoder=decoder, run=uuid.uuid4().hex if is_custom else ""
            )
            is_tried = name == automatic == "pymatching" and not is_custom
            with labelled(label):
                if name == VACUOUS and not is_custom:
                    job = job._replace(decodes=_decodes(circuit, settings, from_sinter, is_vacuous=True))
                model = _model_of(job, circuit) if job.decodes and not is_tried else None
                if model is not None and not from_sinter and not is_custom:
                    _require_graphlike(job, model)
            job = self._identified(job, metadata, model, heralds)
            stats = self._sinter.TaskStats(strong_id=job.strong_id, decoder=name, json_metadata=metadata)
            tally = self.tallies[job.strong_id] = Tally(job, stats, self._limits[0], self._limits[1])
            if sinter_task is not None:
                tally.obey(sinter_task.collection_options)
                self._from_sinter.add(_labels(stats))
            if tally.max_shots == tally.max_errors == math.inf:
                raise ValueError("Give max_shots, max_errors or both, so that the run can end.")
            if model is not None:
                self._check(job, model, heralds)

    def _choose(self, circuit: Circuit, template: Job, metadata: Any, heralds: Heralds) -> str:
        """Matching, if the errors decompose, no herald is lost, and no single fault that can be corrected is missed."""
        if not template.decodes:
            return VACUOUS
        job = template._replace(decoder_name="pymatching", decoder=find_decoder("pymatching", {}))
        with suppress(
            ValueError
        ):  # Any other cause than the decomposition comes up again with the other decoder.
            model = job.model(circuit)
            if is_graphlike(model) and not Judge(job, model).trial(model).failed:
                if lost_to_matching(model, heralds) is None:
                    return job.decoder_name
                self._superseded[strong_id(job, metadata)] = (
                    "they come from pymatching, which does not use heralds. Where there are some, auto takes "
                    f"{best_for_hyperedges()}. Their rows stay in the file"
                )
        return best_for_hyperedges()

    def _identified(self, job: Job, metadata: Any, model: Any, heralds: Heralds) -> Job:
        """The job with its id, and with a decoder that is told of the heralds if the model alone would mislead it."""
        if isinstance(job.decoder, TabledDecoder) and model is not None:
            blurs = isinstance(job.decoder, BpOsd) and heralds.are_folded()  # For belief propagation alone.
            if blurs or independence_misleads(model, heralds.reader):
                job = job._replace(decoder=type(job.decoder)(heralds.reader))
        identity, superseded = identify(job, metadata, model)
        if identity in self.tallies:
            raise ValueError(f"{job.label} is given twice, so its statistics would be merged.")
        self._superseded |= superseded
        if "REPEAT 1 {" in job.circuit:
            plain = job._replace(circuit=without_single_passes(job.circuit))
            self._synonyms[identify(plain, metadata, model)[0]] = identity
        return job._replace(strong_id=identity)

    def _check(self, job: Job, model: Any, heralds: Heralds) -> None:
        if job.decoder_name in self._custom:
            self._untried.append(job)
        elif not isinstance(job.decoder, TabledDecoder):  # Their table is what the others are held to.
            with labelled(job.label):
                _warn_of(Judge(job, model).trial(model), job)
            if job.decoder_name in MATCHING:
                _warn_of_matching(job, lost_to_matching(model, heralds))

    def _rename(self, identity: str, synonym: str, stored: set[str]) -> None:
        """A task that has rows only under another id of the same meaning goes on under that one."""
        tally = self.tallies[identity]
        if identity not in stored and not tally.stats.shots:
            tally.job = tally.job._replace(strong_id=synonym)
            tally.stats = tally.stats.with_edits(strong_id=synonym)
            self.tallies = {each.job.strong_id: each for each in self.tallies.values()}

    def count(self, name: str, earlier: list[Any]) -> None:
        """Add the statistics of a file, and tell of those that seem to belong here but do not."""
        superseded, foreign, changed = Counter[str](), 0, 0
        ids = {stats.strong_id for stats in earlier}
        for synonym in (ids & self._synonyms.keys()) - self.tallies.keys():
            self._rename(self._synonyms.pop(synonym), synonym, ids)
        # If a task has no rows, rows with its labels may be of its circuit as it was before a change.
        without_rows = {
            _labels(tally.stats)
            for identity, tally in self.tallies.items()
            if identity not in ids and not tally.stats.shots and tally.stats.json_metadata is not None
        }
        for stats in earlier:
            if stats.strong_id in self.tallies:
                with labelled(name):
                    self.tallies[stats.strong_id].stats += stats
            elif stats.strong_id in self._superseded:
                superseded[self._superseded[stats.strong_id]] += stats.shots
            elif _labels(stats) in self._from_sinter:
                foreign += stats.shots
            elif _labels(stats) in without_rows:
                changed += stats.shots
        for reason, shots in superseded.items():
            warn_caller(f"{name}: {shots:,} shots are not counted, because {reason}.")
        if changed:
            warn_caller(
                f"{name}: {changed:,} shots are not counted, because they have the decoder and metadata of a "
                "task but come from another circuit or postselection. Their rows stay in the file under their "
                "own strong_id: take care in plots, where they have the same labels as the task's."
            )
        if foreign:
            warn_caller(
                f"{name}: {foreign:,} shots are not counted, because they have the decoder and metadata of a "
                "sinter.Task but another strong_id. Rows that sinter collected have ids of their own.",
            )

    def has_work(self) -> bool:
        return bool(self._untried) or any(tally.progress() < 1 for tally in self.tallies.values())

    def run(self, executor: Executor, workers: int, record: Callable[[Any], None]) -> None:
        """Custom decoders are tried on the workers: they may crash, or need what only the workers have."""
        trials = [executor.submit(run_trial, job) for job in self._untried]
        try:
            for trial in trials:
                while not trial.done():
                    wait_briefly([trial], executor)
                _warn_of(trial.result(), self._untried[0])
                del self._untried[0]
        finally:
            for trial in trials:
                trial.cancel()
        unfinished = [tally for tally in self.tallies.values() if tally.progress() < 1]
        run_campaign(unfinished, executor, workers, record)
