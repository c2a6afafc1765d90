"""Arrays in, arrays out: JAX, NumPy and SciPy only."""

# Without the bound, conda can choose JAX 0.3 beside QIIME 2 2024.10, and the plugin cannot load.
_CONDA = 'conda install --freeze-installed -c conda-forge "jax>=0.4.38"'

try:
    import jax  # noqa: F401
except RuntimeError as error:
    if "AVX" not in str(error):
        raise
    raise RuntimeError(
        "JAX cannot start: this jaxlib needs AVX instructions, which the processor does not offer. "
        "That happens on Apple Silicon, where QIIME 2 runs as osx-64 under Rosetta. On macOS 15 "
        "or later, try `export ROSETTA_ADVERTISE_AVX=1`. Otherwise replace pip's build with "
        f"conda's: `{_CONDA} --dry-run && pip uninstall -y jax jaxlib && {_CONDA}`. If conda finds "
        "no such build, that changes nothing, and you need a newer QIIME 2. Do not accept an older "
        "JAX, which would stop every qiime command."
    ) from error
