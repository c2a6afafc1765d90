"""What figures show of each sample, whichever comparisons it was in."""

import numpy as np
import pandas as pd

from ....engine.design.design import membership
from ...inputs.features import pooled
from ...inputs.selection import OTHER
from ..design.dataset import Dataset


def bar_table(dataset: Dataset, features: pd.DataFrame, used: np.ndarray) -> pd.DataFrame:
    """Each `used` sample's share in each band that it has, in the table as given."""
    listed = dataset.selection.features
    band_of = features.set_index("taxon").band.reindex(listed.labels).fillna(OTHER)
    codes, bands = pd.factorize(band_of.to_numpy(dtype=object))
    shares = (pooled(dataset.given[used], listed.of_raw) @ membership(codes).T).tocoo()
    return pd.DataFrame(
        {
            "sample": dataset.table.samples[used][shares.row],
            "band": bands[shares.col],
            "share": shares.data,
        }
    )


def design_table(dataset: Dataset, used: np.ndarray) -> pd.DataFrame:
    """A row for each column of the design and each `used` sample. Numbers are saved as text."""
    study = dataset.study
    roles = study.interaction, dataset.by, study.subject, study.cluster, study.strata, study.load
    columns = {x.name: x for x in (study.predictor, *roles, *study.covariates) if x}
    return pd.concat(
        [
            pd.DataFrame(
                {
                    "column": name,
                    "kind": "numeric" if column.numeric else "groups",
                    "sample": dataset.table.samples[used],
                    "value": list(map(str, column.values[used].tolist())),
                }
            )
            for name, column in columns.items()
        ],
        ignore_index=True,
    )
