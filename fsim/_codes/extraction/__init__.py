"""A round of gates that reads each check of a code through an ancilla.

The ancilla is put in an even superposition of 0 and 1. Where it is 1, gates apply the check's Majoranas, at most two
at a time. Undoing the superposition then leaves the check's value in the ancilla.

| word | meaning |
| --- | --- |
| gate | the one or two data Majoranas that an ancilla applies in one go |
| hook | a fault that flips an ancilla between its gates, so that the later gates become an error on the data |
| flag | a further ancilla, which is coupled twice to a check's ancilla and shows a hook between the two times |
| effect | the checks and the logicals that an error on the data flips |
| chain | all that one check's ancilla does, as steps in their order |
| schedule | a layer for every step of every chain |

`planning.py` runs the stages: `ordering.py` or `given_order.py` orders each check's Majoranas, `flagging.py` adds flags,
and `scheduling.py` finds the layers. `chains.py` proves the result right, and `writing.py` makes it a circuit.
`rounds.py` is the way in, and adds the noise.
"""
