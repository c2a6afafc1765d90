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
from ..analysis.text import counted

try:
    # QIIME 2's command line prints this kind of warning, and hides others without --verbose.
    from rachis.core.exceptions import RachisWarning as _Shown
except ImportError:
    _Shown = UserWarning


class RRFBWarning(_Shown):
    """Something to act on before relying on a result. The result's `warnings` has them all.

    Examples
    --------
    To make a script stop at the first one:

    >>> import warnings
    >>> import q2_rrfb
    >>> warnings.simplefilter("error", q2_rrfb.RRFBWarning)
    """


@dataclass(frozen=True, repr=False)
class Result:
    _report: ClassVar[str]  # the module of `report` that draws it

    @property
    def _saved(self) -> Record[Any]:
        return self._record  # type: ignore[attr-defined]

    @property
    def notes(self) -> list[str]:
        """What was done or seen, and needs no action. `warnings` has what does.

        Examples
        --------
        >>> text = " ".join(result.notes)
        """
        return self._saved.info.get("notes", [])

    def _table(self) -> pd.DataFrame:
        raise NotImplementedError

    def _writer(self) -> Any:
        return import_module(f"..report.{self._report}", __package__)

    def save_report(self, folder: str | os.PathLike[str]) -> Path:
        """Write the report and its downloads, and return the path of its index.html.

        Parameters
        ----------
        folder : where to write. It is made if need be, and files of the same names are replaced.

        Examples
        --------
        >>> result.save_report("report").name
        'index.html'
        """
        Path(folder).mkdir(parents=True, exist_ok=True)
        self._writer().write_report(self._saved, Path(folder))
        return Path(folder) / "index.html"

    def __repr__(self) -> str:
        lines = [self._writer().headline(self._saved)]
        lines += [f"Warning: {text}" for text in self._saved.info["warnings"]]
        if self.notes:
            lines.append(f"See .notes for {self._notes_summary}.")
        return "\n".join(lines)

    @property
    def _notes_summary(self) -> str:
        return f"{counted(len(self.notes), 'note')}, with nothing to act on"

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{html.escape(self._writer().headline(self._saved))}</strong></p>"]
        if texts := self._saved.info["warnings"]:
            parts.append(
                '<div style="border-left: 4px solid #d55e00; padding-left: 10px">'
                f"Read before you rely on this:{_html_list(texts)}</div>"
            )
        if self.notes:
            parts.append(
                f"<details><summary>{self._notes_summary}</summary>{_html_list(self.notes)}</details>"
            )
        parts.append(
            self._table().to_html(index=False, na_rep="", float_format="{:.3g}".format, max_rows=40)
        )
        parts.append("<p><code>.save_report(folder)</code> writes the whole report.</p>")
        # These classes keep a notebook from typesetting what lies between two $ in a user's labels.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _html_list(texts: list[str]) -> str:
    items = "".join(f"<li>{html.escape(text)}</li>" for text in texts)
    return f"<ul>{items}</ul>"


_Value = TypeVar("_Value")


def announced(value: _Value, texts: list[str]) -> _Value:
    """`value`, after warning at the line that called the public function."""
    for text in texts:
        warnings.warn(text, RRFBWarning, stacklevel=3)
    return value
