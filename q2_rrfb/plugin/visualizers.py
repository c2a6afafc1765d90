"""Registered visualizers. Each draws a saved record and computes nothing."""

from pathlib import Path

from ..analysis.record import Record


def view_model(output_dir: str, model: Record) -> None:
    from ..report.model import write_report

    write_report(model, Path(output_dir))


def view_results(output_dir: str, results: Record) -> None:
    from ..report.results import write_report

    write_report(results, Path(output_dir))


def view_power(output_dir: str, curves: Record) -> None:
    from ..report.power import write_report

    write_report(curves, Path(output_dir))


def view_screen(output_dir: str, ranking: Record) -> None:
    from ..report.screen import write_report

    write_report(ranking, Path(output_dir))
