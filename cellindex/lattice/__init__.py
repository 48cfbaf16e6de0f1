"""Mathematics on arrays, with no I/O.

Rows of a basis B are the cell vectors, the metric tensor is S = B Bᵀ, and a transform P acts as P S Pᵀ.

Arrays of cells are (N, 6): a, b, c in Å and α, β, γ in degrees. Arrays of metrics are (N, 6):
s11, s22, s33, s23, s13, s12. A plane lattice travels in the same arrays, with a third axis of unit
length at right angles to it and the flag `planar`, which tells a kernel to leave that axis alone.
"""
