"""Directory formats. Each holds one record: a manifest and its tables."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import qiime2
from qiime2.plugin import ValidationError, model

from ..analysis.record import MANIFEST, Record, RecordError, without_infinities


class RRFBManifestFormat(model.TextFileFormat):
    def _validate_(self, level: str) -> None:
        try:
            json.loads(Path(str(self)).read_text(encoding="utf-8"))
        except ValueError as error:
            raise ValidationError(
                f"{MANIFEST} is damaged: {error}. Restore the artifact from a "
                "copy, or run the action that made it again."
            ) from error


class RRFBTableFormat(model.TextFileFormat):
    """Checked against the manifest, by the directory format."""

    def _validate_(self, level: str) -> None:
        with open(str(self), "rb") as file:
            if not file.read(4).lstrip(b'"').startswith(b"id"):
                raise ValidationError(
                    "The table is damaged: its first column is not 'id'. Restore "
                    "the artifact from a copy, or run the action that made it again."
                )


class RecordDirectory:
    kind: str
    main_table: str | None = None  # the one that is shown as metadata

    def read(self) -> Record:
        try:
            return Record.read(Path(str(self)), self.kind)
        except RecordError as error:
            raise ValidationError(str(error)) from error

    def validate(self, level: str = "max") -> None:
        # First, so that a newer artifact is called that, whatever files it has.
        self.read()
        super().validate(level)  # type: ignore[misc]


def _directory_format(name: str, kind: str, main_table: str | None) -> Any:
    # QIIME 2 binds each file field to one class, so they cannot be inherited.
    tables = model.FileCollection(r".+\.tsv", format=RRFBTableFormat)
    tables.set_path_maker(lambda self, name: f"{name}.tsv")
    return type(model.DirectoryFormat)(
        name,
        (RecordDirectory, model.DirectoryFormat),
        {
            "__module__": __name__,
            "kind": kind,
            "main_table": main_table,
            "tables": tables,
            "manifest": model.File(MANIFEST, format=RRFBManifestFormat),
        },
    )


RRFBModelDirFmt = _directory_format("RRFBModelDirFmt", "model", "parameters")
RRFBResultsDirFmt = _directory_format("RRFBResultsDirFmt", "results", "tests")
RRFBScreenDirFmt = _directory_format("RRFBScreenDirFmt", "screen", "columns")
RRFBLogScoresDirFmt = _directory_format("RRFBLogScoresDirFmt", "log-scores", "samples")
RRFBGroupsDirFmt = _directory_format("RRFBGroupsDirFmt", "groups", "samples")
RRFBPowerPlanDirFmt = _directory_format("RRFBPowerPlanDirFmt", "power-plan", "shares")
RRFBPowerReplicatesDirFmt = _directory_format("RRFBPowerReplicatesDirFmt", "power-replicates", None)
RRFBPowerDirFmt = _directory_format("RRFBPowerDirFmt", "power", "power")


def register_transformers(plugin: Any, directory_format: Any) -> None:

    @plugin.register_transformer
    def write(record: Record) -> directory_format:
        directory = directory_format()
        record.write(Path(str(directory)))
        return directory

    @plugin.register_transformer
    def read(directory: directory_format) -> Record:
        return directory.read()

    if directory_format.main_table is None:
        return

    @plugin.register_transformer
    def as_frame(directory: directory_format) -> pd.DataFrame:
        table = directory.read().tables[directory.main_table]
        return table.set_index("id") if "id" in table else table

    @plugin.register_transformer
    def as_metadata(directory: directory_format) -> qiime2.Metadata:
        table = without_infinities(as_frame(directory))[0]
        if table.index.name != "id":
            table.index = pd.Index([str(row + 1) for row in range(len(table))], name="id")
        for name in table.columns[table.dtypes == "object"]:
            # Metadata allows no empty text, and none with spaces round it.
            table[name] = pd.Series(
                [text.strip() or float("nan") for text in table[name]], table.index, dtype=object
            )
        return qiime2.Metadata(table)
