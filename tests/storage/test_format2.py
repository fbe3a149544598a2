"""What is particular to the files that commit abe84b9 wrote. tests/data/README.md says how they were made."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sinter

import fsim
from tests.support import stored
from tests.support.checks import DATA
from tests.support.formats import load

FOLDER = DATA / "format2"


@pytest.mark.parametrize("name", stored.SAMPLERS)
def test_a_sampler_goes_on_from_its_place_in_the_stream(name):
    np.testing.assert_array_equal(load(FOLDER, name).sample(2000), stored.SAMPLERS[name]().sample(2000))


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


# The tasks whose rows must not count: those whose circuit was wrong, and by decoder, those that it decoded wrongly.
CORRECTED_CIRCUITS = ["memory_on_idle_tetrons"]
CORRECTED_DECODING = {"bposd": ["surface_code"]}  # Its 27 faults and 18 detectors had the order clamped to 9.


@pytest.mark.parametrize("decoder", ["pymatching", "vacuous", "tesseract", "bposd"])
def test_a_resume_file_of_generated_circuits_and_memories_counts_unless_it_was_wrong(
    decoder, tmp_path, recwarn
):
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
    misdecoded = CORRECTED_DECODING.get(decoder, [])
    wrong = names & {*CORRECTED_CIRCUITS, *misdecoded}

    stats = fsim.collect(tasks, decoder, max_shots=0, save_resume_filepath=path)
    counted = [each for each in earlier if each.json_metadata["name"] not in wrong]
    assert by_id(each for each in stats if each.shots) == by_id(counted)
    assert (tmp_path / "campaign.csv").read_bytes() == (FOLDER / "campaign.csv").read_bytes()
    told = [str(each.message) for each in recwarn if "shots are not counted" in str(each.message)]
    assert any(
        f"100 shots are not counted, because they come from an earlier {decoder}" in each for each in told
    ) == bool(misdecoded)
    assert bool(told) == bool(wrong)

    with ThreadPoolExecutor(1) as executor:
        stats = fsim.collect(tasks, decoder, max_shots=100, save_resume_filepath=path, executor=executor)
    assert {each.shots for each in stats} == {100}
    assert (tmp_path / "campaign.csv").read_bytes().startswith((FOLDER / "campaign.csv").read_bytes())
    added = by_id(rows_of(path, decoder)).keys() - by_id(earlier).keys()
    assert {by_id(stats)[each].json_metadata["name"] for each in added} == wrong


def test_auto_takes_the_decoders_whose_rows_the_file_holds(recwarn):
    require_decoder("tesseract")
    names = sorted(stored.CAMPAIGN.keys() - CORRECTED_CIRCUITS)
    tasks = [fsim.Task(stored.CAMPAIGN[name](), {"name": name}) for name in names]
    stats = fsim.collect(tasks, "auto", max_shots=0, existing_data_filepaths=FOLDER / "campaign.csv")
    matched = {each.json_metadata["name"] for each in rows_of(FOLDER / "campaign.csv", "pymatching")}
    assert [(each.decoder, each.shots) for each in stats] == [
        ("pymatching" if name in matched else "tesseract", 100) for name in names
    ]
    assert not recwarn


def test_a_pair_channel_on_one_qubit_keeps_the_id_that_it_had():
    text = """
        PAULI_CHANNEL_2(0.1,0.2,0,0,0,0,0,0,0,0,0,0,0,0,0) 0 1 3 2
        REPEAT 2 {
            PAULI_CHANNEL_2(0,0,0,0.1,0,0,0,0,0,0,0,0,0,0,0) 0 1
        }
        M 0 1 2 3
        OBSERVABLE_INCLUDE(0) rec[-1]
    """
    (stats,) = fsim.collect(fsim.Circuit.from_stim(text), "vacuous", max_shots=1)
    assert stats.strong_id == "0dc2de37bfbc84558d2e38709b61e01edeeb7d9ab7fbcdc2505540d68cad29f3"
