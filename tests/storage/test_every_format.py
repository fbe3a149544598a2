"""The pickles and circuit files of every stored format open whole."""

import pytest

import fsim
from tests.support import stored
from tests.support.checks import DATA
from tests.support.formats import expected_in, load

EXPECTED = {folder: expected_in(DATA / folder) for folder in ("format1", "format2")}
FILES = [(folder, name) for folder, names in EXPECTED.items() for name in names]
CIRCUIT_FILES = [(folder, name) for folder, name in FILES if name.endswith((".fsim", ".stim"))]


@pytest.mark.parametrize("protocol", [2, 5])
@pytest.mark.parametrize(("folder", "name"), [file for file in FILES if file not in CIRCUIT_FILES])
def test_a_pickle_opens_whole(folder, name, protocol):
    assert stored.describe(load(DATA / folder, name, protocol)) == EXPECTED[folder][name]


@pytest.mark.parametrize(("folder", "name"), CIRCUIT_FILES)
def test_a_circuit_file_reads_and_prints_as_it_did(folder, name):
    assert stored.describe(fsim.Circuit.from_file(DATA / folder / name)) == EXPECTED[folder][name]
