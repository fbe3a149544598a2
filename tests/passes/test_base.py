import fsim
from fsim._circuits.circuit import circuit_of
from fsim._language.gates import BY_NAME
from fsim._language.holding import as_listing
from fsim._passes.base import Instruction, Pass

TEXT = "HALF 0\nTICK\nM 0\nREPEAT 3 {\n    BRAID g0 g2\n    TICK\n    M 1\n}\nDETECTOR rec[-1]"


def test_a_pass_that_overrides_nothing_keeps_the_circuit_and_its_lines():
    listing = as_listing("# A comment.\n" + TEXT)
    result = Pass(listing).result()
    assert (str(circuit_of(result)), result.lines.tolist(), result.totals) == (
        TEXT,
        list(range(2, 11)),
        listing.totals,
    )


def test_layers_end_at_ticks_and_braces_and_loops_stay_loops():
    class Marked(Pass):
        def layer(self, instructions):
            return [
                *instructions,
                Instruction(BY_NAME["ERROR"], [0], [len(instructions) / 8], instructions[0].line),
            ]

    expected = (
        "HALF 0\nTICK\nERROR(0.25) 0\nM 0\nERROR(0.125) 0\n"
        "REPEAT 3 {\nBRAID g0 g2\nTICK\nERROR(0.25) 0\nM 1\nERROR(0.125) 0\n}\nDETECTOR rec[-1]\nERROR(0.125) 0"
    )
    assert circuit_of(Marked(as_listing(TEXT)).result()) == fsim.Circuit(expected)
