"""Read a code's checks from a file, in whichever form a person or a program has written them.

`formats` tells the formats apart, and reads those that declare themselves: numpy's, MATLAB's, Matrix Market
and JSON. `alist` reads the format of that name. Any other file is text. `rows` cuts it into rows of cells, and
`tables` works out what the cells mean. Each ends in a `Reading`.
"""
