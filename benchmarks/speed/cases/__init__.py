"""A case is a module and a Stan program of the same name.

The module has `ours()`, a bayesero model; `data()`, a dict of arrays for the other two; `plain(data)`, a PyMC
model; and `COMPARED`, the quantities that all three hold in the same shape. `OTHER_FORMS` may name further
functions like `plain`. Libraries are imported inside the functions, so that no contender pays for another's.
"""
