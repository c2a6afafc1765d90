"""The rectified and renormalized Fisher-Bingham (RRFB) model and its score test.

The names in `__all__` are the public interface. They load on first use, because QIIME 2 imports
this package on every command.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .version import __version__ as __version__

__all__ = ["RRFB", "RRFBWarning", "fit", "power", "score_test", "screen", "simulate"]

_HOMES = {
    "RRFB": "engine.distribution.model",
    "RRFBWarning": "api.results",
    "fit": "api.fitting",
    "power": "api.planning",
    "score_test": "api.testing",
    "screen": "api.testing",
    "simulate": "api.planning",
}

if TYPE_CHECKING:
    from .api.fitting import fit
    from .api.planning import power, simulate
    from .api.results import RRFBWarning
    from .api.testing import score_test, screen
    from .engine.distribution.model import RRFB


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
