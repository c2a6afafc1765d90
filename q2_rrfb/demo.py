"""`python -m q2_rrfb.demo FOLDER` writes a simulated study there and runs `score-test` on it."""

import sys
from pathlib import Path

import pandas as pd
from qiime2.plugins import rrfb

from .plugin import examples


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    table, taxonomy, metadata = examples.table(), examples.taxonomy(), examples.metadata()
    table.save(str(folder / "table.qza"))
    taxonomy.save(str(folder / "taxonomy.qza"))
    metadata.save(str(folder / "metadata.tsv"))
    results, report = rrfb.pipelines.score_test(
        table,
        metadata.get_column("diet"),
        taxonomy,
        subject=metadata.get_column("subject"),
        interaction=metadata.get_column("timepoint"),
    )
    results.save(str(folder / "results.qza"))
    report.save(str(folder / "report.qzv"))
    report.export_data(str(folder / "report"))
    tests = results.view(pd.DataFrame)
    print("Did the two arms of a simulated trial change differently?\n")
    print(tests[["method", "p_value"]].round(4).to_string(index=False))
    print(f"\nThe report is {(folder / 'report' / 'index.html').resolve()}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo"))
