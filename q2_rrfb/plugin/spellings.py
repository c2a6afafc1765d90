"""Other spellings of option words: any letter case, and `sampling_depth=None` for 'none'.

This wraps one method on the signature of each of our actions, and leaves the framework's classes and
other plugins alone. It keeps released programs running: they may pass `sampling_depth=None`, which
was once the default, or `--p-level Genus`. QIIME 2 refuses both before a plugin sees them, and a
type that let them through would have no list of choices for Galaxy to draw.
"""

from collections.abc import Callable
from functools import partial
from typing import Any


def _respelled(signature: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """`arguments`, with each word as the type of its parameter lists it."""
    found = dict(arguments)
    for name, spec in signature.parameters.items():
        value = arguments.get(name)
        if name == "sampling_depth" and name in arguments and value is None:
            found[name] = "none"
        elif isinstance(value, str) and value not in spec.qiime_type:
            found[name] = value.lower() if value.lower() in spec.qiime_type else value
    return found


def _collate(signature: Any, /, *args: Any, **kwargs: Any) -> dict[str, Any]:
    collate: Callable[..., dict[str, Any]] = type(signature).collate_inputs
    return _respelled(signature, collate(signature, *args, **kwargs))


def _check(signature: Any, /, **arguments: Any) -> None:
    type(signature).check_types(signature, **_respelled(signature, arguments))


def accept_spellings(signature: Any) -> None:
    if hasattr(signature, "collate_inputs"):
        # What this returns is checked, run and kept in the provenance, so a replay is the same run.
        signature.collate_inputs = partial(_collate, signature)
    else:
        # QIIME 2 2022.11 has no such step, and keeps the arguments as they were typed.
        signature.check_types = partial(_check, signature)


def replay_warnings(arguments: dict[str, Any]) -> list[str]:
    """For the arguments that reached a method. A replay leaves out each one that was None."""
    if arguments["sampling_depth"] is not None:
        return []
    return [
        "sampling_depth was None, which a replay of this result's provenance leaves out. The replay "
        "would use 'auto', and may match depths that this run left alone. Give 'none', which means "
        "the same as None and is replayed."
    ]
