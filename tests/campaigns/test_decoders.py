import shutil

import numpy as np
import pytest
import sinter
import stim
from ldpc import BpOsdDecoder
from ldpc.ckt_noise import detector_error_model_to_check_matrices
from stimbposd import SinterDecoder_BPOSD

import fsim
from fsim._campaigns.bposd import BpOsd, CompiledBpOsd, sweep_order
from fsim._campaigns.decoders import compile_decoder
from tests.support.checks import DATA, assert_rates
from tests.support.decoding import Guessing

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def colour_code(distance, noise=0.001, **options):
    return fsim.generated("majorana_color_code", distance=distance, noise=noise, **options)


def stims_code(name, distance, noise):
    kinds = "after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability"
    options = dict.fromkeys(kinds, noise)
    return fsim.Circuit.from_stim(stim.Circuit.generated(name, distance=distance, rounds=distance, **options))


def failures(model, events, flips, decoder=None):
    return (compile_decoder("bposd", decoder or BpOsd(), model)(events) != flips).any(axis=1)


def sampled_failures(model, shots, decoder=None):
    events, flips, _ = model.compile_sampler(seed=1).sample(shots, bit_packed=True)
    return failures(model, events, flips, decoder).sum()


REED_MULLER = fsim.Circuit.from_file(DATA / "inputs" / "reed_muller.fsim")
SAME_SYNDROME = fsim.Circuit.from_file(DATA / "inputs" / "same_syndrome.fsim")


@pytest.mark.parametrize(
    "circuit",
    [colour_code(3), colour_code(3, 0.2), colour_code(5, ancillas=True), REED_MULLER],
)
def test_bposd_corrects_every_single_fault(circuit):
    model = circuit.detector_error_model().flattened()
    each_fault = np.eye(model.num_errors, dtype=bool)
    events, flips, _ = model.compile_sampler().sample(
        model.num_errors, bit_packed=True, recorded_errors_to_replay=each_fault
    )
    assert not failures(model, events, flips).any()


@pytest.mark.parametrize(
    ("circuit", "rate"), [(colour_code(3), 1.2e-4), (REED_MULLER, 2.2e-4), (SAME_SYNDROME, 0.001)]
)
def test_bposd_gives_the_known_rates_of_small_codes(circuit, rate):
    assert_rates(sampled_failures(circuit.detector_error_model(), 500_000), 500_000, rate)


@pytest.mark.parametrize(
    "text",
    [
        "error(0.1) D0\nerror(0.001) D0 L0",
        "error(0.001) D0 L0\nerror(0.1) D0",
        "error(0.1) D0\nerror(0.07) D0 L0\nerror(0.07) D0 L0",
        "error(0.1) L0\nerror(0.2) D0 L0",
        "error(0.1) L0",
        "error(0.9) L0",
        "error(1) L0 D0\nerror(0.1) D0",
        "error(0.9) D0 L0\nerror(0.8) D0 D1\nerror(0.01) D1",
        "error(0.7) D0 L0\nerror(0.7) D0 L0\nerror(0.45) D0",
        "error(0.5) D0 L0\nerror(0.1) D0",
        "error(0.1) D0 L70\nerror(0.2) D0 L3 L9\nerror(0.1) D9 L64",
        "error[tag](0.1) D0 D1 L0 ^ D1 L1\nerror(0.01) D0",
        "error(1e-6) D0 D1 L0\nerror(0.1) D0\nerror(0.1) D1",
        "error(1e-6) D0 D1 D2 L0\nerror(0.1) D0\nerror(0.1) D1\nerror(0.1) D2",
        "repeat 2 {\nerror(0.1) D0 L0\nerror(0.2) D0 L1\nshift_detectors 1\n}",
    ],
)
def test_bposd_is_as_good_as_weighing_every_set_of_faults(text):
    model = stim.DetectorErrorModel(text)
    chances = np.array([each.args_copy()[0] for each in model.flattened() if each.type == "error"])
    sets = (np.arange(2 ** len(chances))[:, None] >> np.arange(len(chances)) & 1).astype(bool)
    weights = np.where(sets, chances, 1 - chances).prod(axis=1)
    events, flips, _ = model.compile_sampler().sample(
        len(sets), bit_packed=True, recorded_errors_to_replay=sets
    )
    same_events, same_flips = ((each[:, None] == each).all(axis=2) for each in (events, flips))
    joint = (same_events & same_flips) @ weights
    best = {shot.tobytes(): joint[same].max() for shot, same in zip(events, same_events, strict=True)}
    assert weights[failures(model, events, flips)].sum() == pytest.approx(1 - sum(best.values()), abs=1e-12)


@pytest.mark.parametrize(("distance", "noise", "shots"), [(3, 0.05, 3000), (5, 0.02, 1000)])
def test_the_table_does_no_harm_at_high_noise(distance, noise, shots):
    model = colour_code(distance, noise).detector_error_model()
    alone = sampled_failures(model, shots, SinterDecoder_BPOSD(osd_order=10))
    assert 0 < sampled_failures(model, shots) <= alone + 2


@pytest.mark.parametrize(
    "circuit",
    [
        fsim.generated("majorana_surface_code", size=6, rounds=1, noise=0.05, readout_noise=0),
        colour_code(5, 0.03),
    ],
)
def test_bposd_searches_as_ldpc_does_at_order_10(circuit):
    """The first model has as many detectors as faults, but many detectors that no fault flips."""
    model = circuit.detector_error_model()
    matrices = detector_error_model_to_check_matrices(model, allow_undecomposed_hyperedges=True)
    options = {"max_iter": 30, "bp_method": "product_sum", "osd_method": "osd_cs"}
    theirs, lower = (
        BpOsdDecoder(matrices.check_matrix, error_channel=list(matrices.priors), osd_order=order, **options)
        for order in (10, 0)
    )
    ours, shots = CompiledBpOsd(model), model.compile_sampler(seed=1).sample(300)[0]
    expected, at_order_0 = (
        [np.flatnonzero(each.decode(shot.astype(np.uint8))).tolist() for shot in shots]
        for each in (theirs, lower)
    )
    assert [ours.search(shot) for shot in shots] == expected != at_order_0


def test_the_sweep_is_as_wide_as_a_tiny_model_allows_and_explains_every_syndrome():
    rng = np.random.default_rng(1)
    for _ in range(150):
        detectors = int(rng.integers(1, 9))
        masks = sorted(set(rng.integers(1, 2**detectors, rng.integers(1, 18)).tolist()))
        syndromes = [[bit for bit in range(detectors) if mask >> bit & 1] for mask in masks]
        span = {0}
        for mask in masks:
            span |= {mask ^ other for other in span}
        assert sweep_order(syndromes, detectors + 5) == min(len(masks) - int(np.log2(len(span))), 10)

        lines = ["error(0.2) " + " ".join(f"D{bit}" for bit in syndrome) for syndrome in syndromes]
        decoder = CompiledBpOsd(stim.DetectorErrorModel("\n".join([*lines, f"detector D{detectors + 4}"])))
        for mask in span:
            chosen = decoder.search(mask >> np.arange(detectors + 5) & 1 > 0)
            assert np.bitwise_xor.reduce([0, *(masks[index] for index in chosen)]) == mask


@pytest.mark.parametrize("circuit", [colour_code(3), colour_code(5, ancillas=True)])
def test_matching_on_a_small_colour_code_gets_a_warning(collect, circuit):
    with pytest.warns(UserWarning, match="Task 0: pymatching fails on .* single faults.*bposd"):
        collect(circuit, max_shots=0)


def test_a_custom_decoder_is_tried_too_and_a_discard_is_no_failure(collect):
    def run(guess):
        collect(decoder="own", custom_decoders={"own": Guessing(guess)}, max_shots=10)

    with pytest.warns(UserWarning, match="own fails on 1 of the 3 single faults"):
        run(lambda events: 0 * events)
    run(lambda events: np.hstack([0 * events, events]))


def test_a_large_model_is_sampled(collect):
    with pytest.warns(UserWarning, match=r"vacuous fails on \d+ of the (1\d\d\d|2000) single faults"):
        collect(stims_code("surface_code:rotated_memory_x", 7, 0.001), decoder="vacuous", max_shots=0)


@pytest.mark.parametrize("noise", [1e-4, 0.01, 0.02])
def test_matching_gets_no_warning_on_the_codes_that_it_suits(collect, noise):
    circuits = [fsim.generated("kitaev_chain", distance=d, noise=10 * noise) for d in (2, 3, 4, 9)]
    circuits += [stims_code("repetition_code:memory", d, noise) for d in (2, 3, 4)]
    circuits += [stims_code("surface_code:rotated_memory_x", d, noise) for d in (3, 4, 5)]
    assert len(collect(circuits, max_shots=0)) == 10


def test_rows_of_the_first_bposd_stay_whole_and_count_only_for_a_custom_decoder_of_that_name(
    collect, tmp_path
):
    folder, path = DATA / "format1", tmp_path / "stats.csv"
    shutil.copy(folder / "stats.csv", path)
    circuit = fsim.Circuit.from_file(folder / "code=majorana_color_code,d=3.fsim")
    task = fsim.Task(circuit, {"code": "majorana_color_code", "d": 3})
    for shots in (50, 70):
        with pytest.warns(UserWarning, match="stats.csv: 200 shots are not counted.*earlier bposd"):
            (stats,) = collect(task, decoder="bposd", max_shots=shots)
        assert (stats.shots, stats.decoder) == (shots, "bposd")
    assert path.read_bytes().startswith((folder / "stats.csv").read_bytes())

    custom = {"bposd": SinterDecoder_BPOSD()}
    with pytest.warns(UserWarning, match="single fault.*fsim's own bposd"):
        (own,) = collect(task, decoder="bposd", custom_decoders=custom, max_shots=0)
    assert own in sinter.read_stats_from_csv_files(folder / "stats.csv")
