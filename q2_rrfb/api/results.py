"""What every result can do: print its finding, show itself in a notebook, and save its report."""

import html
import os
import warnings
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import pandas as pd

from ..analysis.record import Record


class RRFBWarning(UserWarning):
    """Something to read before relying on a result. The result's `warnings` has them all."""


@dataclass(frozen=True, repr=False)
class Result:
    _report: ClassVar[str]  # the module of `report` that draws it

    @property
    def _saved(self) -> Record[Any]:
        return self._record  # type: ignore[attr-defined]

    @property
    def notes(self) -> list[str]:
        """What was done or seen, and needs no action. `warnings` has what does."""
        return self._saved.info.get("notes", [])

    def _table(self) -> pd.DataFrame:
        raise NotImplementedError

    def _writer(self) -> Any:
        return import_module(f"..report.{self._report}", __package__)

    def save_report(self, folder: str | os.PathLike[str]) -> Path:
        """Write the report and its downloads into `folder`, and return the path of index.html."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        self._writer().write_report(self._saved, Path(folder))
        return Path(folder) / "index.html"

    def __repr__(self) -> str:
        lines = [f"Warning: {text}" for text in self._saved.info["warnings"]]
        return "\n".join([self._writer().headline(self._saved), *lines])

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{html.escape(text)}</li>" for text in self._saved.info["warnings"])
        table = self._table().to_html(
            index=False, na_rep="", float_format="{:.3g}".format, max_rows=40
        )
        return (
            f"<div><p><strong>{html.escape(self._writer().headline(self._saved))}</strong></p>"
            + (items and f"<p>Read before you rely on this:</p><ul>{items}</ul>")
            + f"{table}<p><code>.save_report(folder)</code> writes the whole report.</p></div>"
        )


_Value = TypeVar("_Value")


def announced(value: _Value, texts: list[str]) -> _Value:
    """`value`, after warning at the line that called the public function."""
    for text in texts:
        warnings.warn(text, RRFBWarning, stacklevel=3)
    return value
