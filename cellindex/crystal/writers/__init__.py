"""Export of a structure as CIF, extended XYZ, or an object of ASE or pymatgen."""
