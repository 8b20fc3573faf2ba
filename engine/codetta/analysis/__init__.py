"""Science on many products: grids, and the arithmetic of layers and kernels."""
