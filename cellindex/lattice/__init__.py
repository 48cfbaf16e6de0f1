"""The mathematics of lattices, on NumPy arrays and with no I/O.

"The paper" is R. Oishi-Tomiyasu, *Ideas of lattice-basis reduction theory for error-stable Bravais
lattice determination and ab-initio indexing*. docs/method.md says where we depart from it.

Conventions:

- The rows of a basis B are the cell vectors, and its metric tensor ("metric") is S = B Bᵀ.
- A transform P takes the basis to P B and the metric to P S Pᵀ. As in the paper, an integer
  transform is called g or h, and two metrics that are compared are S and T.
- An array of cells is (N, 6): a, b, c in Å and α, β, γ in degrees.
- An array of metrics is (N, 6): s11, s22, s33, s23, s13, s12 in Å².
- The "input cell" is a cell as the user or the file gave it, which may be centred and unreduced.
- A 2D lattice uses the same arrays, with a third axis of unit length at right angles to its plane.
  The flag `planar` tells a function to leave that axis alone.
"""
