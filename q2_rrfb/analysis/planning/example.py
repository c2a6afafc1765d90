"""A small simulated feeding trial, for the demo, the usage examples and the docstrings."""

import numpy as np
import pandas as pd

_LINEAGES = {
    "Bacteroides": "Bacteroidetes; c__Bacteroidia; o__Bacteroidales; f__Bacteroidaceae",
    "Faecalibacterium": "Firmicutes; c__Clostridia; o__Clostridiales; f__Ruminococcaceae",
    "Blautia": "Firmicutes; c__Clostridia; o__Clostridiales; f__Lachnospiraceae",
    "Prevotella": "Bacteroidetes; c__Bacteroidia; o__Bacteroidales; f__Prevotellaceae",
    "Roseburia": "Firmicutes; c__Clostridia; o__Clostridiales; f__Lachnospiraceae",
    "Ruminococcus": "Firmicutes; c__Clostridia; o__Clostridiales; f__Ruminococcaceae",
    "Alistipes": "Bacteroidetes; c__Bacteroidia; o__Bacteroidales; f__Rikenellaceae",
    "Bifidobacterium": "Actinobacteria; c__Actinobacteria; o__Bifidobacteriales; f__Bifidobacteriaceae",
    "Coprococcus": "Firmicutes; c__Clostridia; o__Clostridiales; f__Lachnospiraceae",
    "Akkermansia": "Verrucomicrobia; c__Verrucomicrobiae; o__Verrucomicrobiales; f__Akkermansiaceae",
    "Dorea": "Firmicutes; c__Clostridia; o__Clostridiales; f__Lachnospiraceae",
    "Odoribacter": "Bacteroidetes; c__Bacteroidia; o__Bacteroidales; f__Odoribacteraceae",
    "Sutterella": "Proteobacteria; c__Betaproteobacteria; o__Burkholderiales; f__Alcaligenaceae",
    "Collinsella": "Actinobacteria; c__Coriobacteriia; o__Coriobacteriales; f__Coriobacteriaceae",
}
_SUBJECTS = 40


def example_study() -> tuple[pd.DataFrame, pd.Series, pd.DataFrame]:
    """Counts, taxonomy and metadata of 40 simulated subjects, each sampled before and after.

    Half are put on a fibre diet, which raises Bifidobacterium and lowers Alistipes.
    """
    random = np.random.RandomState(0)
    genera = list(_LINEAGES)
    subject = np.repeat(np.arange(_SUBJECTS), 2)
    metadata = pd.DataFrame(
        {
            "subject": [f"S{index + 1:02}" for index in subject],
            "diet": np.where(subject % 2, "fibre", "control"),
            "timepoint": np.tile(["baseline", "end"], _SUBJECTS),
            "site": np.where(subject < _SUBJECTS // 2, "north", "south"),
            "age": random.randint(20, 70, _SUBJECTS)[subject].astype(float),
        }
    )
    metadata.index = pd.Index(metadata.subject + "-" + metadata.timepoint, name="sample-id")

    typical = 0.55 * np.arange(1, len(genera) + 1) ** -0.7
    noise = random.standard_normal((_SUBJECTS, len(genera)))[subject]
    noise += 0.7 * random.standard_normal(noise.shape)
    latent = typical + 0.12 * np.sqrt(typical / typical[0]) * noise
    treated = ((metadata.diet == "fibre") & (metadata.timepoint == "end")).to_numpy()
    latent[treated, genera.index("Bifidobacterium")] += 0.11
    latent[treated, genera.index("Alistipes")] -= 0.08

    # Each genus has two sequence variants.
    weights = np.kron(np.maximum(latent, 0) ** 2, [0.7, 0.3])
    counts = [random.multinomial(random.randint(4000, 6000), row / row.sum()) for row in weights]
    ids = pd.Index([f"ASV{index + 1:02}" for index in range(weights.shape[1])], name="Feature ID")
    lineages = [f"k__Bacteria; p__{_LINEAGES[genus]}; g__{genus}" for genus in np.repeat(genera, 2)]
    return (
        pd.DataFrame(counts, metadata.index, ids),
        pd.Series(lineages, ids, name="Taxon"),
        metadata,
    )
