"""Arrays in, arrays out: JAX, NumPy and SciPy only."""

try:
    import jax  # noqa: F401
except RuntimeError as error:
    if "AVX" not in str(error):
        raise
    raise RuntimeError(
        "JAX cannot start: this jaxlib needs AVX instructions, which the processor does not offer. "
        "That happens on Apple Silicon, where QIIME 2 runs as osx-64 under Rosetta. Replace pip's "
        "build with conda's (`pip uninstall jax jaxlib`, then `conda install -c conda-forge jax`). "
        "On macOS 15 or later, `export ROSETTA_ADVERTISE_AVX=1` may be enough."
    ) from error
