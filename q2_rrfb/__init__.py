"""The rectified and renormalized Fisher-Bingham (RRFB) model and its score test.

The names in `__all__` are the public interface. They load on first use, because QIIME 2 imports
this package on every command.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "2026.12.0"
__all__ = ["RRFB", "fit", "score_test"]

_HOMES = {"RRFB": "engine.model", "fit": "analysis.fitting", "score_test": "analysis.testing"}

if TYPE_CHECKING:
    from .analysis.fitting import fit
    from .analysis.testing import score_test
    from .engine.model import RRFB


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
