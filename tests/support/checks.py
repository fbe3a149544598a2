"""Statistical assertions, and the exact answers that the tests share."""

import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
from scipy import stats

import fsim
from fsim._kernels import gf2
from fsim._kernels.random import key_of
from fsim._language.holding import as_listing
from fsim._sampling.driver import Driver
from fsim._sampling.plan import Plan

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
CASES = json.loads((DATA / "cases.json").read_text())
MOLECULES = json.loads((DATA / "molecules" / "expected.json").read_text())


def counts_of(shots):
    packed = (np.asarray(shots, np.uint8) + ord("0")).tobytes().decode()
    width = shots.shape[1]
    return Counter(packed[i * width : (i + 1) * width] for i in range(len(shots)))


def assert_rates(counts, trials, chances):
    """Each count is within the binomial tails of 1e-9."""
    counts, chances = np.asarray(counts), np.clip(chances, 0, 1)
    tails = np.minimum(stats.binom.cdf(counts, trials, chances), stats.binom.sf(counts - 1, trials, chances))
    assert tails.min() > 1e-9, (counts / trials, chances)


def detection_rates(peer):
    """The exact chance of each detector of a stim circuit, and then of each observable, by stim's error model."""
    signs = [1.0] * (peer.num_detectors + peer.num_observables)
    for chance, targets in re.findall(r"error\((.*)\) (.*)", str(peer.detector_error_model().flattened())):
        for target in targets.split():
            signs[int(target[1:]) + peer.num_detectors * (target[0] == "L")] *= 1 - 2 * float(chance)
    return (1 - np.array(signs)) / 2


def assert_follows(shots, probabilities):
    """No shot is impossible, and each record, and each parity of up to two bits, has the right rate."""
    counts = counts_of(shots)
    assert set(counts) <= set(probabilities)
    seen = np.array([counts[record] for record in probabilities])
    chances = np.array(list(probabilities.values()))
    assert_rates(seen, len(shots), chances)
    bits = np.array([[0] + [int(bit) for bit in record] for record in probabilities])
    odd = (bits[:, :, None] ^ bits[:, None, :]).reshape(len(bits), -1).T
    assert_rates(odd @ seen, len(shots), odd @ chances)


def sample_by(make_method, text, shots):
    """Shots from one bulk method, whatever a sampler would choose."""
    method = make_method(Plan(as_listing(fsim.Circuit(text))))
    packed = np.empty((shots, -(-method.columns // 8)), np.uint8)
    Driver(key_of(2), threads=1).sample(method, [(packed, method.columns)])
    return gf2.unpack(packed, method.columns)
