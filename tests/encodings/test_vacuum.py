"""Encodings whose vacuum is not |0...0>."""

import numpy as np
import pytest
import stim

import fsim
from tests.encodings.examples import scrambled_strings


def assert_prepares_vacuum(strings):
    simulator = stim.TableauSimulator()
    simulator.do(fsim.Circuit("TICK").to_stim(encoding=fsim.Encoding(strings)))
    for even, odd in zip(strings[::2], strings[1::2], strict=True):
        assert simulator.peek_observable_expectation(-1j * even * odd) == 1


@pytest.mark.parametrize("spare", [0, 1, 3])
@pytest.mark.parametrize("modes", [1, 2, 3, 5, 33])
def test_every_mode_is_empty_after_the_preparation(modes, spare, monkeypatch):
    monkeypatch.setattr("fsim._encodings.vacuum._MOST_QUBITS_FOR_STIM", 0)
    for seed in range(1 + 30 // modes):
        assert_prepares_vacuum(scrambled_strings(modes, modes + spare, seed))


@pytest.mark.parametrize("letters", ["ZYX", "XYZ", "YXZ"])
def test_the_vacuum_of_a_chain_in_another_basis_is_prepared_without_stim(letters, monkeypatch):
    monkeypatch.delattr("fsim._encodings.vacuum.stim")
    chain, *ends = letters
    assert_prepares_vacuum([stim.PauliString(chain * mode + end) for mode in range(257) for end in ends])


@pytest.mark.parametrize("strings", [["Y0", "X0"], ["Y0", "Z0"], ["Z0", "X0"]])
@pytest.mark.parametrize("start", ["", "HALF 0\n"])
def test_a_reset_of_every_mode_leaves_the_vacuum_and_not_zeros(strings, start):
    circuit, encoding = fsim.Circuit(f"{start}R 0\nM 0"), fsim.Encoding(strings)
    for image in (circuit.to_stim(encoding=encoding), circuit.encoded(encoding)):
        assert not np.any(image.compile_sampler(seed=1).sample(64))
