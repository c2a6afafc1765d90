"""The public studies, read in place from the folder in RRFB_DATA (default: ../shared/data)
and from `studies` beside it."""

import functools
import io
import os
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from q2_rrfb.analysis.inputs.features import Features
from q2_rrfb.analysis.inputs.selection import select
from q2_rrfb.analysis.inputs.table import Table
from q2_rrfb.analysis.options import TaxaOptions
from q2_rrfb.analysis.text import as_text
from q2_rrfb.engine.depth.reads import rarefy

DATA = Path(os.environ.get("RRFB_DATA", Path(__file__).parents[2] / "shared" / "data"))
MORE = DATA.parent / "studies"
_FILES = {
    "david": ("taxatable.txt", "mapping-orig.txt"),
    "ecam": ("table.qza", "metadata.tsv"),
    "ecam-relative": ("ecam-table-taxa.qza", "ecam_map_maturity.txt"),
    "moving-pictures": ("table.qza", "sample_metadata.tsv"),
}
NAMES = ["avocado", "dietswap", "gevers-ileum", "kostic", "ravel", *_FILES]


def every():
    return [*NAMES, *sorted(x.name for x in MORE.iterdir() if x.is_dir())]


def _payload(path):
    with zipfile.ZipFile(path) as archive:
        (name,) = (name for name in archive.namelist() if name.split("/")[1:2] == ["data"])
        return io.BytesIO(archive.read(name))


def _load_more(folder):
    def read(name, **options):
        frame = pd.read_csv(folder / name, sep="\t", converters={0: str}, **options)
        return frame.set_index(frame.columns[0])

    taxonomy = read("taxonomy.tsv").iloc[:, 0] if (folder / "taxonomy.tsv").exists() else None
    return read("table.tsv.gz").T, read("metadata.tsv"), taxonomy


@functools.cache
def comparisons(unlisted=False):
    """The listed two-group comparisons of the studies in MORE, by name; and one that has a tree."""
    frame = pd.read_csv(MORE / "comparisons.tsv", sep="\t", keep_default_na=False)
    if unlisted:
        frame.loc[len(frame), ["study", "where", "column", "a", "b"]] = (
            "wetland-soils",
            "",
            "wetland",
            "coastal",
            "inland",
        )
        frame["size"] = frame["size"].fillna(4).astype(int)
    return {
        f"{each.study}{each.where and ', ' + each.where}: {each.a} or {each.b}": each
        for each in frame.itertuples()
    }


@functools.lru_cache(maxsize=2)
def compared(name):
    """A listed comparison's table, groups and taxonomy."""
    listed = comparisons(True)[name]
    table, metadata, taxonomy = load(listed.study)
    for condition in filter(None, listed.where.split("&")):
        column, value = condition.split("=")
        metadata = metadata[metadata[column].map(as_text) == value]
    groups = metadata[listed.column][metadata[listed.column].isin([listed.a, listed.b])]
    table = table.loc[groups.index]
    return table.loc[:, table.any()], groups, taxonomy


@functools.lru_cache(maxsize=6)
def load(name):
    """Table (samples by features), metadata, and taxonomy or None."""
    if (MORE / name).exists():
        return _load_more(MORE / name)
    table_file, metadata_file = (
        DATA / name / each for each in _FILES.get(name, ("table.tsv", "metadata.tsv"))
    )
    if table_file.suffix == ".qza":
        import biom
        import h5py

        table = biom.Table.from_hdf5(h5py.File(_payload(table_file))).to_dataframe(dense=True).T
    else:
        table = pd.read_csv(table_file, sep="\t", index_col=0).T
    metadata = pd.read_csv(metadata_file, sep="\t", index_col=0).drop("#q2:types", errors="ignore")
    taxonomy = DATA / name / "taxonomy.qza"
    if not taxonomy.exists():
        return table, metadata, None
    return table, metadata, pd.read_csv(_payload(taxonomy), sep="\t", index_col=0).Taxon


@functools.cache
def genera(name):
    """Counts, collapsed to genus where the study has a taxonomy; and metadata, for the same samples."""
    table, metadata, taxonomy = load(name)
    table = table.loc[table.index.intersection(metadata.index)]
    if taxonomy is not None:
        data = Table.of(table)
        features = Features(data, taxonomy, None)
        table = pd.DataFrame(
            np.round(features.shares.toarray() * data.totals[:, None]), data.samples, features.ids
        )
    return table, metadata.loc[table.index]


def rarefied(table, depth, random):
    table = table[table.sum(axis=1) >= depth]
    counts = rarefy(sparse.csr_matrix(table.to_numpy(float)), depth, random)
    return pd.DataFrame(counts.toarray(), table.index, table.columns)


def top_taxa(table, count=9):
    data = Table.of(table)
    selection = select(data, None, TaxaOptions(top_taxa=count))
    return pd.DataFrame(selection.compositions, data.samples, selection.components)


@functools.cache
def deep_shares(name):
    """The shares of a study's samples that have 500 reads or more."""
    counts = load(name)[0].to_numpy(float)
    counts = counts[counts.sum(axis=1) >= 500]
    return counts / counts.sum(axis=1, keepdims=True)
