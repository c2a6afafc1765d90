"""How kernels are compiled and how random numbers are drawn."""

import functools
import os
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.experimental
import numpy as np
from threadpoolctl import ThreadpoolController

# Beyond this many samples, ties between arrangements no longer matter, and time does.
_MOST_IN_DOUBLE = 1000
Array = np.ndarray
Random = np.random.RandomState


def float64() -> Any:
    """Context in which JAX computes in float64, leaving the rest of the process alone."""
    home: Any = jax if hasattr(jax, "enable_x64") else jax.experimental
    return home.enable_x64(True)


def precision(samples: int) -> Any:
    """For the products that every arrangement needs. In a large study they take most of the time."""
    return np.float32 if samples > _MOST_IN_DOUBLE else np.float64


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Jit `function`, run it in float64 and hand back NumPy arrays."""
    compiled = jax.jit(function)

    @functools.wraps(function)
    def run(*args: Any) -> Any:
        with float64():
            return jax.tree_util.tree_map(np.asarray, compiled(*args))

    return run


def stream(seed: int, purpose: str, *index: int) -> Random:
    """An independent random stream for one purpose.

    NumPy freezes RandomState's algorithms, so a seed means the same in every version.
    Neither Generator nor JAX's keys promise that.
    """
    key = (zlib.crc32(purpose.encode()), *index)
    return np.random.RandomState(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))


def fixed_stream(purpose: str, *index: int) -> Random:
    """For draws that prepare the data. They are the same for every seed, so no seed can be picked."""
    return stream(0, purpose, *index)


def blocks(rows: Array, size: int) -> list[tuple[Array, int]]:
    """Cut `rows` into blocks of one shape, so that a kernel compiles once for every n.

    Each block comes with its number of real rows; the last is filled by repeating them.
    """
    parts = [rows[start : start + size] for start in range(0, len(rows), size)]
    return [(np.resize(part, size), len(part)) for part in parts]


@functools.cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> Any:
    """Context for many small matrix products, where idle BLAS threads only fight with XLA's."""
    return _libraries().limit(limits=1, user_api="blas")


def in_parallel(work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """`map` over the cores this process may use. Results come in order."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = min(cores or 1, len(items), 4)
    if workers < 2:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(workers) as pool:
        yield from pool.map(work, items)
