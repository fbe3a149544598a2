"""The benchmarks keep up with the package. Nothing here needs the `bench` extra, or judges a time."""

import functools
import importlib
import json
import pkgutil
import sys

import pytest

import benchmarks
import fsim
from benchmarks import (
    bulk,
    catalogue,
    circuit_files,
    harness,
    headline,
    near_clifford,
    near_clifford_peers,
    report,
    sampling,
    stabilizer_states,
    tableaus,
)

MODULES = [f"benchmarks.{module.name}" for module in pkgutil.iter_modules(benchmarks.__path__)]


def test_every_module_imports_without_the_peers(monkeypatch):
    for peer in ("paulimer", "fastfermion", "openfermion", "ffsim", "clifft", "monoprop", "matplotlib"):
        monkeypatch.setitem(sys.modules, peer, None)  # Importing it then fails.
    for name in MODULES:
        monkeypatch.delitem(sys.modules, name, raising=False)
    assert "benchmarks.__main__" in MODULES
    assert [importlib.import_module(name).__name__ for name in MODULES] == MODULES


@pytest.fixture(autouse=True)
def without_collecting_garbage(monkeypatch):
    """The harness collects before every run, which is slow in a process that holds a whole suite."""
    monkeypatch.setattr(harness.gc, "collect", lambda: 0)


def measured(contest, runs=1):
    return harness.run(harness.Workload("tiny", lambda quick: contest), quick=True, runs=runs)


def chain():
    circuit = tableaus.chain_circuit(modes=8, gates=40)
    return tableaus.tableau_contest(circuit, circuit, target=1)


def surface(output, detects=True, noise=0.05):
    circuit, original = sampling.surface_code(distance=3, noise=noise)
    return bulk.bulk_contest(bulk.Task(circuit, detects, 4000, output), 1, original)


def test_the_catalogue_has_a_streamed_row_for_each_row_of_arrays():
    names = list(catalogue.workloads())
    arrays = [name for name in names if name.startswith(("surface", "honeycomb,")) and name.endswith("array")]
    assert names[0] == "chain" and len(arrays) >= 8
    assert {name.replace("array", "streamed") for name in arrays} <= set(names)


def test_stims_tableau_is_fsims_under_every_encoding():
    contest = chain()
    for form in contest.peers[0].forms.values():
        theirs = form.make()()
        contest.check(contest.ours(1), theirs)
        with pytest.raises(AssertionError):
            wrong_sign = tableaus.chain_circuit(modes=8, gates=40) + "PHASE(pi) 3"
            contest.check(tableaus.our_tableau(wrong_sign), theirs)


@pytest.mark.parametrize("output", bulk.Output)
@pytest.mark.parametrize("detects", [False, True])
def test_every_form_of_stim_passes_the_check_and_other_noise_fails_it(output, detects):
    contest = surface(output, detects)
    for form in contest.peers[0].forms.values():
        contest.check(contest.ours(1), form())
    with pytest.raises(AssertionError):
        contest.check(surface(output, detects, noise=0.02).ours(1), form())


def test_only_the_fastest_form_is_timed_and_every_timed_run_is_checked():
    calls, checked = [], []

    def side(name, seconds):
        return lambda *_: calls.append(name) or harness.SelfTimed(seconds, len(calls))

    forms = {"slow": side("slow", 9), "close": side("close", 7), "fast": side("fast", 6)}
    peer = harness.Peer("peer", 4, forms, {"slow": 2, "close": 1, "fast": 1.1}.get)
    result = measured(harness.Contest(side("ours", 2), [peer], lambda *pair: checked.append(pair)), runs=5)
    assert calls == ["close", "fast", "ours", *["ours", "fast"] * 5]
    assert checked == [(at, at + 1) for at in range(4, 14, 2)]
    assert "| tiny | 2 s | peer: fast | 6 s | **3×** | 3 to 3 |  |" in report.speed_table([result])
    assert list(report.missed_targets({"speed": [result]})) == ["tiny: 3× peer, and the aim is 4×"]


def test_no_cache_of_fsims_carries_work_between_runs(monkeypatch):
    work = []
    cached = functools.cache(lambda: work.append(1))
    monkeypatch.setattr(sys.modules[fsim.Circuit.__module__], "cached", cached, raising=False)
    measured(harness.Contest(lambda _: cached(), [], lambda *_: None), runs=5)
    assert len(work) == 6


def test_a_partial_run_replaces_only_its_own_rows(tmp_path):
    row = measured(chain())
    (tmp_path / "speed.md").write_text("Prose.\n<!-- speed -->\nold\n<!-- end -->\n")

    def update(order, **seconds):
        rows = [row | {"workload": name, "seconds": value} for name, value in seconds.items()]
        report.update_page(tmp_path, {"machine": report.machine(), "speed": rows}, order)

    update(["a", "b", "gone"], a=1, b=2, gone=3)
    update(["a", "new", "b"], new=4, a=5)
    stored = json.loads((tmp_path / "speed.json").read_text())["speed"]
    assert [(each["workload"], each["seconds"]) for each in stored] == [("a", 5), ("new", 4), ("b", 2)]
    page = (tmp_path / "speed.md").read_text()
    assert page.startswith("Prose.") and "| b | 2 s |" in page and "| a | 5 s |" in page and "old" not in page


def test_the_readme_quotes_the_smaller_of_the_streamed_and_array_ratios():
    def row(name, ratio):
        return {"workload": name, "peers": [{"name": "stim", "ratio": ratio}]}

    stem = "surface records, d = 11"
    rows = [row(f"{stem}, streamed", 9), row(f"{stem}, array", 6), row(f"{stem}, noise 0.01, array", 2)]
    assert [peer["ratio"] for _, peer in headline.headlines(rows)] == [6]


@pytest.mark.parametrize(
    "row", [row for row in stabilizer_states.WORKLOADS if "16 " in row.name], ids=lambda row: row.name
)
def test_the_rows_of_tableaus_agree_with_their_peers(row, monkeypatch):
    for module in row.needs:
        pytest.importorskip(module)
    monkeypatch.setattr(stabilizer_states, "_CALLS", {})
    monkeypatch.setattr(stabilizer_states, "_QUICK_CALLS", 1)
    assert measured(row.prepare(True))["peers"][0]["name"] == "stim"


def test_a_folder_gives_a_row_of_records_for_each_file_and_of_counts_where_there_is_an_observable(tmp_path):
    with pytest.raises(ValueError, match="not a folder with a file that ends in .stim or .fsim"):
        circuit_files.workloads_of(tmp_path)
    (tmp_path / "bare.fsim").write_text("SINGLE(0.3) 0 1\nM 0")
    (tmp_path / "checked.stim").write_text("T 0\nM 0 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]")
    (tmp_path / "LICENSE").write_text("Not a circuit.")
    (tmp_path / "coherent.fsim").write_text(
        "ROT(0.3) X0\nM q0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    names = [
        "bare.fsim, records",
        "checked.stim, records",
        "checked.stim, postselected",
        "coherent.fsim, records",
    ]
    assert list(circuit_files.workloads_of(tmp_path)) == names


@pytest.mark.parametrize("name", ["clifft", "symft", "ticit"])
@pytest.mark.parametrize(
    "contest_of", [near_clifford_peers.records_contest, near_clifford_peers.counts_contest]
)
def test_every_near_clifford_form_passes_the_check_and_other_noise_fails_it(name, contest_of):
    pytest.importorskip(name)
    right, wrong = (
        contest_of(near_clifford.checked_magic_state(1, noise), 4000, 1) for noise in (0.02, 0.06)
    )
    (peer,) = (peer for peer in right.peers if peer.name == name)
    for form in peer.forms.values():
        right.check(right.ours(1), form().result)
    with pytest.raises(AssertionError):
        right.check(wrong.ours(1), form().result)
