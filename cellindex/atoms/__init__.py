"""The mathematics of atomic sites, on NumPy arrays and with no I/O.

Conventions:

- Positions are rows of fractional coordinates in a reduced primitive cell.
- Metrics and transforms are stored as in `lattice`.
- An element is stored as its atomic number.
- When two structures are compared, A has the smaller cell and B has the larger cell.
- Kernels allocate no memory, so their callers provide every buffer.
"""
