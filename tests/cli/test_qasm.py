from pathlib import Path

import pytest

import fsim

pytest.importorskip("qiskit")

TEXT = fsim.Circuit("HALF 0\nSINGLE 0 1\nM 0 1\nDETECTOR rec[-1]").to_qasm(version=2)


@pytest.mark.parametrize("flag", ["", "--as_modes"])
def test_commands_take_openqasm(cli, flag):
    Path("hop.qasm").write_text(TEXT)
    assert cli(f"sample hop.qasm {flag}").text == "01\n"
    assert cli(f"sample --from qasm {flag}", TEXT).text == "01\n"
    assert cli(f"detect hop.qasm {flag}").text == "0\n"
    assert ("q1:" in cli(f"diagram hop.qasm {flag}").text) == (not flag)
    assert ("M 0" in cli(f"convert hop.qasm --to fsim {flag}").text) == bool(flag)
    assert "DETECTOR" in cli(f"convert hop.qasm --to stim {flag}").text


def test_compare_takes_openqasm(cli):
    Path("hop.qasm").write_text(TEXT)
    outcome = cli("compare hop.qasm --as_modes --simulators stim --encodings parity --shots 10 --quiet")
    assert outcome.status == 0 and "parity" in outcome.text


def test_errors_name_the_file(cli):
    Path("bad.qasm").write_text("OPENQASM 2.0;\nqreg q[1];\nopaque magic a;\nmagic q[0];")
    outcome = cli("sample bad.qasm")
    assert outcome.status == 2 and outcome.error.startswith("fsim: bad.qasm: instruction 0 (magic")
    assert "pass `--from qasm`" in cli("sample", TEXT).error
    assert "as_modes is for OpenQASM" in cli("sample --as_modes", "M 0").error
