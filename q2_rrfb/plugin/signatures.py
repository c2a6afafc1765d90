"""Functions whose signature comes from a list of options, so that no action spells its own out."""

import inspect
import linecache
from collections.abc import Callable
from typing import Any

from .options import REQUIRED, Options

Function = Callable[..., Any]


def takes(options: Options) -> Callable[[Function], Function]:
    """Turn `body(**arguments)`, or a pipeline's `body(ctx, **arguments)`, into an action's function.

    It is compiled from text, as a dataclass's `__init__` is. Setting `__signature__` would not do:
    QIIME 2 2022.11 copies that to a pipeline's public wrapper, `ctx` and all.
    """

    def decorate(body: Function) -> Function:
        is_pipeline = "ctx" in inspect.signature(body).parameters
        names = ["ctx", *options] if is_pipeline else list(options)
        source = f"def {body.__name__}({', '.join(names)}):\n    return body(**locals())\n"
        # Tracebacks and `Action.source` look the text up under this name.
        filename = f"<signature of {body.__name__}>"
        linecache.cache[filename] = len(source), None, source.splitlines(True), filename
        namespace: dict[str, Any] = {"body": body, "__name__": body.__module__}
        exec(compile(source, filename, "exec"), namespace)

        function = namespace[body.__name__]
        function.options = options
        function.__defaults__ = _defaults(options)
        # QIIME 2 2022.11 refuses annotations on a pipeline, and needs all of a method's.
        if not is_pipeline:
            views = {name: option.view or object for name, option in options.items()}
            function.__annotations__ = views | {"return": _output_views(body)}
        return function

    return decorate


def _defaults(options: Options) -> tuple[Any, ...]:
    defaults = [option.default for option in options.values()]
    required = sum(default is REQUIRED for default in defaults)
    if any(default is REQUIRED for default in defaults[required:]):
        raise TypeError(f"A required option follows an optional one in {list(options)}.")
    return tuple(defaults[required:])


def _output_views(body: Function) -> Any:
    """QIIME 2 2022.11 reads the views of several outputs from a plain tuple."""
    returned = body.__annotations__["return"]
    return getattr(returned, "__args__", returned)
