"""Registered visualizers. Each draws a saved record and computes nothing."""

from importlib import import_module
from pathlib import Path

from ..analysis.record import Record


def _draw(record: Record, output_dir: str) -> None:
    from ..analysis.damage import explaining_damage

    # Each kind of record is drawn by the module of its name.
    writer = import_module(f"..report.{record.kind}", __package__)
    with explaining_damage(record):
        writer.write_report(record, Path(output_dir))


def view_model(output_dir: str, model: Record) -> None:
    _draw(model, output_dir)


def view_results(output_dir: str, results: Record) -> None:
    _draw(results, output_dir)


def view_power(output_dir: str, curves: Record) -> None:
    _draw(curves, output_dir)


def view_screen(output_dir: str, ranking: Record) -> None:
    _draw(ranking, output_dir)
