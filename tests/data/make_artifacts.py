"""Saves one small artifact of each kind in the current format. Run it once for a new version."""

from pathlib import Path

from qiime2.plugins import rrfb

from q2_rrfb.analysis.record import FORMAT_VERSION
from q2_rrfb.plugin import examples

folder = Path(__file__).parent / f"format-{FORMAT_VERSION}"
folder.mkdir()  # A released version's artifacts must never be written again.
actions, column = rrfb.actions, examples.metadata().get_column
table, taxonomy = examples.table(), examples.taxonomy()
(model,) = actions.fit_model(table, taxonomy, top_taxa=2)
(plan,) = actions.plan_power(
    table=table,
    taxonomy=taxonomy,
    effect_taxa=["Bacteroides"],
    fold_changes=[1.3],
    group_sizes=[5, 20],
    replicates=3,
)
(replicates,) = actions.simulate_power(plan)
artifacts = {
    "model": actions.fit_model(
        table, taxonomy, top_taxa=2, covariates=examples.metadata(), covariate_columns=["diet"]
    ).model,
    "results": actions.run_tests(
        table,
        column("diet"),
        taxonomy,
        interaction=column("timepoint"),
        subject=column("subject"),
        top_taxa=2,
        permutations=99,
        phylogeny=examples.phylogeny(),
        study=examples.metadata(),
    ).results,
    "screen": actions.screen_columns(
        table, examples.metadata(), top_taxa=2, permutations=99
    ).ranking,
    "log-scores": actions.log_score(model, table, taxonomy).log_scores,
    "groups": actions.simulate(model, 5).metadata,
    "power-plan": plan,
    "power-replicates": replicates,
    "power": actions.collate_power(plan, [replicates]).curves,
}
for kind, artifact in artifacts.items():
    artifact.save(str(folder / f"{kind}.qza"))
