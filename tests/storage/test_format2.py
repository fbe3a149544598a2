"""Files that commit abe84b9 wrote open whole. tests/data/README.md says how they were made."""

import json
import pickle
import shutil

import numpy as np
import pytest
import sinter

import fsim
from tests.support import stored
from tests.support.checks import DATA

FOLDER = DATA / "format2"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
CIRCUIT_FILES = [name for name in EXPECTED if name.endswith((".fsim", ".stim"))]


def load(name, protocol=5):
    return pickle.loads((FOLDER / f"{name}.{protocol}.pickle").read_bytes())


@pytest.mark.parametrize("protocol", [2, 5])
@pytest.mark.parametrize("name", [name for name in EXPECTED if name not in CIRCUIT_FILES])
def test_a_pickle_opens_whole(name, protocol):
    assert stored.describe(load(name, protocol)) == EXPECTED[name]


@pytest.mark.parametrize("name", stored.SAMPLERS)
def test_a_sampler_goes_on_from_its_place_in_the_stream(name):
    np.testing.assert_array_equal(load(name).sample(2000), stored.SAMPLERS[name]().sample(2000))


@pytest.mark.parametrize("name", CIRCUIT_FILES)
def test_a_circuit_file_reads_and_prints_as_it_did(name):
    assert stored.describe(fsim.Circuit.from_file(FOLDER / name)) == EXPECTED[name]


def rows_of(path, decoder):
    return [each for each in sinter.read_stats_from_csv_files(path) if each.decoder == decoder]


def by_id(stats):
    return {each.strong_id: each for each in stats}


def require_decoder(decoder):
    if decoder == "tesseract":
        pytest.importorskip("tesseract_decoder")


@pytest.mark.parametrize("decoder", ["pymatching", "pymatching-correlated", "vacuous", "tesseract", "bposd"])
@pytest.mark.filterwarnings("ignore:.*single fault")
def test_a_resume_file_of_circuit_files_still_counts(decoder, tmp_path):
    require_decoder(decoder)
    path = shutil.copy(FOLDER / "stats.csv", tmp_path)
    earlier = rows_of(path, decoder)
    tasks = [
        fsim.Task(
            fsim.Circuit.from_file(*FOLDER.glob(f"code={each.json_metadata['code']},*")), each.json_metadata
        )
        for each in earlier
    ]
    assert len(tasks) >= 5
    assert fsim.collect(tasks, decoder, max_shots=200, save_resume_filepath=path) == earlier
    assert (tmp_path / "stats.csv").read_bytes() == (FOLDER / "stats.csv").read_bytes()


@pytest.mark.parametrize("decoder", ["pymatching", "vacuous", "tesseract", "bposd"])
@pytest.mark.filterwarnings("ignore:.*single fault")
def test_a_resume_file_of_generated_circuits_and_memories_still_counts(decoder, tmp_path):
    require_decoder(decoder)
    path = shutil.copy(FOLDER / "campaign.csv", tmp_path)
    earlier = rows_of(path, decoder)
    names = {each.json_metadata["name"] for each in earlier}
    tasks = [fsim.Task(stored.CAMPAIGN[name](), {"name": name}) for name in sorted(names)]
    if decoder == "vacuous":
        tasks.append(
            fsim.Task(stored.CAMPAIGN["kitaev_chain"](), {"name": "kitaev_chain"}, postselection_mask=True)
        )
    assert len(tasks) >= 5
    assert by_id(fsim.collect(tasks, decoder, max_shots=100, save_resume_filepath=path)) == by_id(earlier)
    assert (tmp_path / "campaign.csv").read_bytes() == (FOLDER / "campaign.csv").read_bytes()
