"""Why a record that could be read cannot be used: where its manifest departs from `info.py`."""

import contextlib
import types
import typing
from collections.abc import Iterator
from typing import Any

from . import info
from .record import MANIFEST, Record, damaged

_LAYOUTS = {
    "results": info.ResultsInfo,
    "screen": info.ScreenInfo,
    "model": info.ModelInfo,
    "power": info.PlanInfo,
}
# JSON has one kind of number, and no tuples.
_AS_JSON: dict[Any, Any] = {int: int | float, float: int | float, tuple: list | tuple}


def _faults(value: Any, kind: Any, place: str) -> Iterator[str]:
    origin, members = typing.get_origin(kind) or kind, typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        found = [list(_faults(value, member, place)) for member in members]
        yield from found[0] if all(found) else []
    elif typing.is_typeddict(kind) and isinstance(value, dict):
        for key, own in typing.get_type_hints(kind).items():
            if key in value:
                yield from _faults(value[key], own, f"'{key}' of {place}")
            elif key in kind.__required_keys__:
                yield f"'{key}' is missing from {place}"
    elif origin in (Any, typing.Literal):
        return
    elif typing.is_typeddict(kind) or not isinstance(value, _AS_JSON.get(origin, origin)):
        yield f"{place} cannot be {value!r:.60}"
    elif origin is tuple and ... not in members and len(value) != len(members):
        yield f"{place} has {len(value)} values where {len(members)} are expected"
    elif origin in (list, tuple):
        kinds = members if origin is tuple and ... not in members else members[:1] * len(value)
        for each, own in zip(value, kinds, strict=False):
            yield from _faults(each, own, place)


def faults(record: Record) -> list[str]:
    return list(_faults(record.info, _LAYOUTS[record.kind], "'info'"))


@contextlib.contextmanager
def explaining_damage(record: Record) -> Iterator[None]:
    """If the work fails and the record is damaged, say that in place of a bare KeyError.

    The check waits for a failure so that it can never refuse a record that would have served.
    """
    try:
        yield
    except Exception as error:
        if found := faults(record):
            raise damaged(f"The artifact's {MANIFEST}", found[0]) from error
        if isinstance(error, LookupError | AttributeError):
            raise RuntimeError(
                f"The artifact lacks something that was expected ({error!r}). If its files were "
                "edited, it is damaged: run the action that made it again. If not, this is a fault "
                "in q2-rrfb."
            ) from error
        raise
