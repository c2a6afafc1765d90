"""Results as they are saved: a JSON manifest and TSV tables, with a format version.

This module is imported whenever an artifact is opened, so it stays clear of JAX.
"""

import csv
import io
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from .migration import ADDED_TABLES, migrate

FORMAT_VERSION = 4
MANIFEST = "manifest.json"
_Info = TypeVar("_Info")
# From 3.1, pandas reads floats exactly without being asked, and warns if it is.
_EXACT_FLOATS = "round_trip" if [*map(int, pd.__version__.split(".")[:2])] < [3, 1] else None
_PROBABILITY = re.compile(r"(.*_)?(p_value|q_value|p_fwer)|smallest_p|power")
_INFINITIES = {"inf": np.inf, "-inf": -np.inf}

# For each kind of record: the entries of `info`, and the columns of each table, that readers need.
_CONTENTS = {"components": "component taxon mean_share", "excluded": "sample reason"}
_PLAN = "components sizes replicates permutations paired effect random_seed warnings"
_LAYOUTS: dict[str, tuple[str, dict[str, str]]] = {
    "model": (
        "A gamma components rule converged log_likelihood warnings",
        {
            **_CONTENTS,
            "parameters": "component gamma",
            "eigenvalues": "lambda",
            "iterations": "gain",
            "checks": "component zero_rate",
            "distributions": "component",
            "richness": "richness",
            "correlations": "observed fitted",
            "samples": "sample",
            "surface": "density",
        },
    ),
    "results": (
        "comparisons predictor warnings",
        {
            **_CONTENTS,
            "tests": "comparison method n statistic df p_value q_value",
            "taxa": "comparison taxon p_value p_fwer q_value",
            "groups": "comparison taxon group",
            "samples": "comparison sample group",
            "nulls": "comparison score angle",
            "changes": "comparison subject taxon change",
            "abundances": "comparison taxon sample share",
            "paths": "comparison measure taxon group visit mean",
            "features": "taxon feature_id lineage mean_share band",
            "profiles": "comparison taxon group visit prevalence mean_share",
            "associations": "comparison first second group correlation p_fwer",
            "diversity": "sample observed_features shannon_entropy pielou_evenness faith_pd",
            "diversity_tested": "comparison sample",
            "diversity_changes": "comparison metric contrast difference low high p_value p_fwer",
            "ordinations": "comparison distance sample axis_1 axis_2",
            "ordination_axes": "comparison distance axis eigenvalue proportion_explained",
            "bars": "sample band share",
            "design": "column kind sample value",
        },
    ),
    "screen": ("warnings", {"columns": "column n p_value note", "excluded": "sample reason"}),
    "log-scores": ("warnings", {"samples": "log_density zeros"}),
    "groups": ("warnings", {"samples": "group"}),
    "power-plan": (_PLAN, {"shares": "component"}),
    "power-replicates": (
        "plan partition partitions",
        {"replicates": "size replicate method p_value"},
    ),
    "power": (_PLAN, {"shares": "component", "power": "size method power", "sizes": "method"}),
}
# Tables that a record has only with covariates, for a stated effect, or for a pilot.
_OPTIONAL = {
    "model": {
        "coefficients": "term component estimate standard_error p_value",
        "terms": "term p_value",
        "predictions": "term group value component mean_share zero_chance",
        "trends": "term group value component mean_share zero_rate",
        "projections": "term group sample projection",
        "boxes": "term group median",
    },
    "power-plan": {
        "pilot": "sample feature share",
        "pilot_samples": "reads group",
        "pilot_features": "component row fine coarse taxon factor",
    },
    "power-replicates": {"named": "size replicate taxon named"},
    "power": {"taxa": "taxon size power"},
}


class RecordError(ValueError):
    """The files are damaged, or were written by a newer release."""


def damaged(name: str, cause: Any) -> RecordError:
    return RecordError(
        f"{name} is damaged: {cause}. Restore the artifact from a copy, or run the action that "
        "made it again."
    )


@dataclass(frozen=True)
class Record(Generic[_Info]):
    """`info` is one of the types in `info.py`."""

    kind: str
    info: _Info
    tables: dict[str, pd.DataFrame]

    def write(self, directory: Path) -> None:
        layout = {}
        for name, table in self.tables.items():
            # An `id` column first makes each table a QIIME 2 metadata file.
            if "id" not in table:
                table = table.set_axis(range(1, len(table) + 1)).rename_axis("id").reset_index()
                numbered = True
            else:
                numbered = False
            table, infinite = without_infinities(table)
            # Metadata must have an id, so an empty table gets a row that holds nothing else.
            (table if len(table) else table.reindex([0]).assign(id="none")).to_csv(
                directory / f"{name}.tsv",
                sep="\t",
                index=False,
                encoding="utf-8",
                quoting=_quoting(table),
            )
            layout[name] = {
                "rows": len(table),
                "numbered": numbered,
                "columns": {column: _type(table[column]) for column in table},
                "infinite": infinite,
            }
        manifest = {
            "kind": self.kind,
            "format_version": FORMAT_VERSION,
            "info": self.info,
            "tables": layout,
        }
        (directory / MANIFEST).write_text(
            json.dumps(manifest, indent=1, default=lambda value: value.tolist()), encoding="utf-8"
        )

    @classmethod
    def read(cls, directory: Path, kind: str) -> "Record":
        """Read and check a record; anything wrong raises RecordError."""
        name = MANIFEST
        try:
            manifest = json.loads((directory / name).read_text(encoding="utf-8"))
            _check_manifest(manifest, kind)
            version, tables = manifest["format_version"], {}
            later = [
                x
                for (own, since), added in ADDED_TABLES.items()
                if own == kind and since > version
                for x in added
            ]
            optional = _OPTIONAL.get(kind, {})
            optional = optional if optional.keys() & manifest["tables"].keys() else {}
            # A table that no reader needs is kept all the same. Its name becomes a file's.
            others = {x: "" for x in manifest["tables"] if x.isidentifier()}
            for table, needed in (others | _LAYOUTS[kind][1] | optional).items():
                if table not in later:
                    name = f"{table}.tsv"
                    tables[table] = _read_table(directory / name, manifest["tables"][table], needed)
            name = MANIFEST
            migrate(kind, version, manifest["info"], tables)
        except RecordError:
            raise
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise damaged(name, cause) from error
        return cls(kind, manifest["info"], tables)


def without_infinities(table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, dict[str, list[int]]]]:
    """QIIME 2 metadata has no infinities, so they become missing. Also gives the rows of each."""
    columns = [x for x in table if _type(table[x]) == "number" and np.isinf(table[x]).any()]
    places = {
        column: {
            word: np.flatnonzero(table[column] == value).tolist()
            for word, value in _INFINITIES.items()
        }
        for column in columns
    }
    return table.assign(**{x: table[x].mask(np.isinf(table[x])) for x in columns}), places


def _quoting(table: pd.DataFrame) -> Any:
    # Python's writer leaves a lone carriage return unquoted, and readers take it for a line end.
    risky = any(
        table[column].astype(str).str.contains("\r", regex=False).any()
        for column in table
        if _type(table[column]) == "text"
    )
    return csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL


def _type(column: pd.Series) -> str:
    return {"f": "number", "i": "integer", "u": "integer"}.get(column.dtype.kind, "text")


def _check_manifest(manifest: dict[str, Any], kind: str) -> None:
    version = manifest["format_version"]
    if not isinstance(version, int) or version < 1:
        raise ValueError(f"its format version is {version!r}")
    if version > FORMAT_VERSION:
        raise RecordError(
            f"This artifact has format version {version}, but this q2-rrfb reads up "
            f"to version {FORMAT_VERSION}. Upgrade q2-rrfb to open it."
        )
    if manifest["kind"] != kind:
        raise ValueError(f"it describes '{manifest['kind']}' where '{kind}' is expected")
    info = manifest["info"]
    for entry in _LAYOUTS[kind][0].split():
        if entry not in info:
            raise KeyError(entry)
    if "A" in info or (kind == "power-plan" and "pilot" not in manifest["tables"]):
        p = len(info["components"])
        gammas = info.get("gammas") or [info["gamma"]]
        slopes = [row for term in info.get("covariates", []) for row in term["slopes"]]
        rows = pd.DataFrame([*info["A"], *gammas, *slopes], dtype=float)
        if (
            len(info["A"]) != p
            or rows.shape[1] != p
            or not (rows.abs() < float("inf")).all(axis=None)
        ):
            raise ValueError(f"A and gamma are not finite numbers for {p} components")


def _read_table(path: Path, layout: dict[str, Any], needed: str) -> pd.DataFrame:
    types, content = layout["columns"], path.read_bytes()
    table = pd.read_csv(
        io.BytesIO(content),
        sep="\t",
        encoding="utf-8",
        float_precision=_EXACT_FLOATS,
        keep_default_na=False,
        nrows=None if layout["rows"] else 0,
        dtype={
            column: {"text": object, "number": float, "integer": "int64"}[kind]
            for column, kind in types.items()
        },
        na_values={column: [""] for column, kind in types.items() if kind == "number"},
    )
    for column in [*types, *needed.split()]:
        if column not in table:
            raise ValueError(f"column '{column}' is missing")
    if len(table) != layout["rows"]:
        raise ValueError(f"it has {len(table)} rows where {layout['rows']} were written")
    # pandas would fill a short row with missing values. Tabs between quotes belong to a cell.
    tabs = sum(part.count(b"\t") for part in content.split(b'"')[::2])
    is_whole = tabs == (len(types) - 1) * (len(table) + 1) and content.endswith(b"\n")
    if len(table) and not is_whole:
        raise ValueError("a row is cut short, or has cells to spare")
    # Before format 4, infinities stood in the table.
    for column, places in layout.get("infinite", {}).items():
        for word, rows in places.items():
            table.loc[rows, column] = _INFINITIES[word]
    for column in filter(_PROBABILITY.fullmatch, table):
        # A screen's column or a model's term may have no p-value, nor may a taxon's fold change.
        may_lack = "column" in table or "term" in table
        required = column in ("p_value", "q_value", "p_fwer", "power") and not may_lack
        values = table[column] if required else table[column].dropna()
        if len(wrong := values[~values.between(0, 1)]):
            raise ValueError(f"column '{column}' holds {wrong.iloc[0]:g}, which is outside 0 to 1")
    return table.drop(columns="id") if layout["numbered"] else table
