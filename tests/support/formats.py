"""Read the folder of a stored format in tests/data."""

import json
import pickle


def expected_in(folder):
    """What the version that wrote the folder showed of each pickle and circuit file."""
    return json.loads((folder / "expected.json").read_text())


def load(folder, name, protocol=5):
    return pickle.loads((folder / f"{name}.{protocol}.pickle").read_bytes())
