"""How kernels become machine code: the only place that touches Numba's insides."""
