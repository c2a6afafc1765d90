"""Arrays in, arrays out: JAX, NumPy and SciPy only."""
