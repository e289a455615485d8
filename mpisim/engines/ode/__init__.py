"""A compartment model turned into lane kernels. Arrays in, arrays out."""
