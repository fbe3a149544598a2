"""What is particular to the files that commit bf34f22 wrote. tests/data/README.md says how they were made."""

import shutil

import pytest
import sinter

import fsim
from tests.support import shell
from tests.support.checks import DATA
from tests.support.formats import expected_in, load

FOLDER = DATA / "format1"
EXPECTED = expected_in(FOLDER)


@pytest.mark.parametrize("name", ["kitaev_chain", "majorana_color_code", "majorana_surface_code"])
def test_a_generator_writes_the_text_that_its_statistics_are_keyed_by(name):
    assert str(fsim.generated(name, distance=3, noise=0.01)) == EXPECTED[f"code={name},d=3.fsim"][1][0]


def task_of(stats):
    (path,) = FOLDER.glob(f"code={stats.json_metadata['code']},*")
    return fsim.Task(fsim.Circuit.from_file(path), stats.json_metadata)


@pytest.mark.parametrize("decoder", ["pymatching", "vacuous"])
@pytest.mark.filterwarnings("ignore:.*single fault")
def test_a_resume_file_still_counts(decoder, tmp_path):
    path = shutil.copy(FOLDER / "stats.csv", tmp_path)
    earlier = [each for each in sinter.read_stats_from_csv_files(path) if each.decoder == decoder]
    tasks = [task_of(each) for each in earlier]
    assert len(tasks) >= 5
    assert fsim.collect(tasks, decoder, max_shots=200, save_resume_filepath=path) == earlier
    assert (tmp_path / "stats.csv").read_bytes() == (FOLDER / "stats.csv").read_bytes()


@pytest.mark.parametrize("protocol", [2, 5])
@pytest.mark.parametrize("name", ["measurement_sampler", "detector_sampler", "gaussian_sampler"])
def test_a_samplers_pickle_is_refused_with_the_way_out(name, protocol):
    with pytest.raises(ValueError, match="Compile a new sampler from the circuit"):
        load(FOLDER, name, protocol)


def test_a_pickle_opens_in_a_process_that_has_not_imported_fsim():
    script = f"import pickle; print(pickle.load(open({str(FOLDER / 'tableau.5.pickle')!r}, 'rb')).num_modes)"
    assert shell.run_python(script) == "3\n"


def test_no_row_of_the_first_bposd_counts_and_all_stay(tmp_path):
    path = shutil.copy(FOLDER / "stats.csv", tmp_path)
    earlier = [each for each in sinter.read_stats_from_csv_files(path) if each.decoder == "bposd"]
    tasks = [task_of(each) for each in earlier]
    assert len(tasks) >= 5
    with pytest.warns(UserWarning, match=f"{200 * len(tasks):,} shots are not counted.*earlier bposd"):
        stats = fsim.collect(tasks, "bposd", max_shots=0, save_resume_filepath=path)
    assert [each.shots for each in stats] == [0] * len(tasks)
    assert (tmp_path / "stats.csv").read_bytes() == (FOLDER / "stats.csv").read_bytes()
