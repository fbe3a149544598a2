"""BP-OSD on a circuit's detector error model, straight from the ldpc package."""

from ldpc import BpOsdDecoder
from ldpc.ckt_noise import detector_error_model_to_check_matrices


def bposd_failures(circuit, shots):
    model = detector_error_model_to_check_matrices(
        circuit.detector_error_model(), allow_undecomposed_hyperedges=True
    )
    decoder = BpOsdDecoder(
        model.check_matrix, error_channel=list(model.priors), max_iter=20, osd_method="osd_cs", osd_order=5
    )
    events, flips = circuit.compile_detector_sampler(seed=1).sample(shots, separate_observables=True)
    guesses = (model.observables_matrix @ decoder.decode(shot.astype("uint8")) % 2 for shot in events)
    return sum((guess != flip).any() for guess, flip in zip(guesses, flips, strict=True))
