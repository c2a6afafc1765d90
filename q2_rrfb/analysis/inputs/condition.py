"""Choosing samples by `where`: an SQLite condition on the sample sheet, as QIIME 2 has it."""

import difflib
import itertools
import re
import shlex
import sqlite3
from contextlib import closing
from typing import Any

import pandas as pd

from ..notices import Notice, note, warning
from ..text import as_text, counted, folded, listing
from .metadata import missing
from .numbers import is_number
from .quantities import measured

UNMET = "does not meet the condition in where"
_UNDECIDED = "no value for the condition in where"
_ABSENT = "not in the sheet that where reads"

# What QIIME 2 allows as the header of the ids. A DataFrame may have lost its own.
_ID_HEADERS = "id", "sampleid", "sample id", "sample-id", "#SampleID", "#Sample ID", "sample_name"
_QUOTED = re.compile(r"""'((?:[^']|'')*)'|"((?:[^"]|"")*)"|\[[^\]]*\]|`[^`]*`""")
# Text that is compared in these ways need not be a whole cell.
_INEXACT = re.compile(r"\b(like|glob|between|collate)\b|<(?!>)|(?<!<)>|\|\||\w(?<!\bin)\(", re.I)
# The first two would change the samples from run to run, and the others do more than read.
_REFUSED = {"random", "randomblob", "zeroblob", "load_extension"}
# A condition is stopped after so many thousand steps, which no sheet needs.
_MOST_STEPS = 50_000
_EXAMPLE = "[site]='gut' AND [age] >= 18"


def _texts(where: str) -> set[str]:
    """What stands in quotes."""
    found = _QUOTED.findall(where)
    return {single.replace("''", "'") or double.replace('""', '"') for single, double in found}


def _cells(values: pd.Series, quoted: set[str]) -> tuple[str, list[Any]]:
    """The column's SQL type and values. As text, '9' would be more than 18, and so would 'NA'."""
    if values.dtype.kind in "fiub":
        return "NUMERIC", [None if pd.isna(value) else float(value) for value in values]
    if values.dtype.kind == "M":
        values = values.astype(str).where(values.notna())
    texts = values.dropna().astype(object).map(as_text)
    if all(map(is_number, quoted & set(texts))):
        known = texts.drop(missing(texts).index)
        numbers = measured(known, known.index.to_numpy())[0]
        # Labels such as 007, or 1.1 beside 1.10, are not their numbers.
        plain = all(is_number(text) and not re.match(r"0\d", text) for text in set(known))
        if plain and known.astype(float).nunique() == known.nunique():
            return _cells(known.astype(float).reindex(values.index), quoted)
        if numbers.dtype.kind == "f" and not quoted & set(texts):
            return _cells(numbers.reindex(values.index), quoted)
    return "TEXT", [None if pd.isna(text) else text for text in texts.reindex(values.index)]


def _columns(sheet: pd.DataFrame, where: str) -> dict[str, pd.Series]:
    """Those that the condition may name. SQLite ignores case, so of 'pH' and 'ph' one can go in."""
    ids = pd.Series(sheet.index, sheet.index)
    headers = [*filter(None, [sheet.index.name]), *_ID_HEADERS]
    named = [*sheet.items(), *((header, ids) for header in headers)]
    found: dict[str, tuple[str, pd.Series]] = {}
    for name, values in sorted(named, key=lambda each: str(each[0]) not in where):
        if str(name).lower() in where.lower():
            found.setdefault(str(name).lower(), (str(name), values))
    return dict(found.values())


def _evaluated(sheet: pd.DataFrame, where: str) -> tuple[list[Any], dict[str, pd.Series]]:
    """1, 0 or None for each sample, and the columns that were read."""
    columns, read, steps = _columns(sheet, where), set(), itertools.count()
    typed = {name: _cells(values, _texts(where)) for name, values in columns.items()}

    def only_reading(action: int, _table: Any, name: Any, *_: Any) -> int:
        if action == sqlite3.SQLITE_READ:
            read.add(name)
        allowed = action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ) or (
            action == sqlite3.SQLITE_FUNCTION and name not in _REFUSED
        )
        return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY

    with closing(sqlite3.connect(":memory:")) as database:
        fields = ['"{}" {}'.format(x.replace('"', '""'), kind) for x, (kind, _) in typed.items()]
        database.execute(f"CREATE TABLE metadata ({', '.join(['__row__', *fields])})")
        rows = zip(range(len(sheet)), *(cells for _, cells in typed.values()), strict=True)
        database.executemany(f"INSERT INTO metadata VALUES (?{', ?' * len(typed)})", rows)
        database.set_authorizer(only_reading)
        database.set_progress_handler(lambda: next(steps) > _MOST_STEPS, 1000)
        # Only one whole expression is valid both bare and in brackets.
        database.execute(f"SELECT 1 FROM metadata WHERE {where}\nLIMIT 0")
        found = database.execute(f"SELECT NOT NOT ({where}\n) FROM metadata ORDER BY __row__")
        return [row[0] for row in found], {x: columns[x] for x in columns if x in read}


def _malformed(where: str, cause: str, sheet: pd.DataFrame) -> ValueError:
    start = f"where is {where!r}, which"
    if not cause.startswith("no such column: "):
        return ValueError(
            f"{start} is not one condition that reads the sheet ({cause}). Write it as for `qiime "
            f"feature-table filter-samples`, such as {_EXAMPLE}."
        )
    name, known = cause.removeprefix("no such column: "), [str(each) for each in sheet]
    near = difflib.get_close_matches(name, known, 5) or known
    return ValueError(
        f"{start} names '{name}', and the sheet has no such column. It has {listing(near, 20)}. "
        f"Put a column's name in square brackets and text in single quotes, as in {_EXAMPLE}, and "
        "give the sheet that holds the column as study (--m-study-file)."
    )


def _holdings(read: dict[str, pd.Series]) -> str:
    return " ".join(
        f"Column '{name}' holds {listing(dict.fromkeys(map(as_text, values.dropna())), 10)}."
        for name, values in read.items()
        if values.notna().any()
    )


def _spelling_warnings(where: str, read: dict[str, pd.Series]) -> list[Notice]:
    """A misspelt label would quietly keep the samples that were meant to go."""
    if _INEXACT.search(_QUOTED.sub("", where)):
        return []
    cells = {as_text(cell) for values in read.values() for cell in values.dropna()}
    unknown = _texts(where) - cells - {""}
    unknown = {x for x in unknown if not is_number(x) and folded(x) not in map(folded, read)}
    if not unknown:
        return []
    text = (
        f"The condition in where has {listing(sorted(unknown))}, which no sample has, so that part "
        f"of it did nothing. {_holdings(read)} Check the spelling and the capitals."
    )
    return [warning(text)]


def unmet(sheet: pd.DataFrame, where: Any, samples: Any) -> tuple[dict[str, str], list[Notice]]:
    """Those of the table's `samples` that the condition does not keep, each with the reason."""
    if not isinstance(where, str):
        raise TypeError(f"where is a {type(where).__name__}. Give text, such as {_EXAMPLE}.")
    if re.search(r"&|(?<!\|)\|(?!\|)", _QUOTED.sub("", where)):
        raise _malformed(where, "join its parts with AND or OR, not with & or |", sheet)
    try:
        truths, read = _evaluated(sheet, where)
    except (sqlite3.Error, sqlite3.Warning, ValueError) as error:
        raise _malformed(where, str(error).rstrip("."), sheet) from None
    # SQLite takes a name in double quotes for text if there is no such column.
    if not read and (quoted := re.search(r'"([^"]+)"', where)):
        raise _malformed(where, f"no such column: {quoted[1]}", sheet)
    if not read or len(truths) != len(sheet):
        raise _malformed(where, "it tests no sample's own values", sheet)

    outcomes = {1: "", 0: UNMET, None: _UNDECIDED}
    verdicts = {id_: outcomes[truth] for id_, truth in zip(sheet.index, truths, strict=True)}
    reasons = {id_: reason for id_ in samples if (reason := verdicts.get(id_, _ABSENT))}
    kept = len(samples) - len(reasons)
    if kept < 2:
        raise ValueError(
            f"where is {where!r}, which keeps {kept} of the table's {len(samples):,} samples. "
            f"{_holdings(read)} Give a condition that the samples to test meet."
        )
    text = f"The condition {where} kept {kept:,} of {counted(len(samples), 'sample')}."
    step = f"Only samples that met the condition {where} were used ({kept:,} of {len(samples):,})."
    return reasons, [note(text, step), *_spelling_warnings(where, read)]


def how_to_leave_out(name: str, labels: list[str]) -> str:
    """The option that drops the samples with these labels, as it is typed."""
    column = "`{}`".format(name.replace("`", "``")) if "]" in name else f"[{name}]"
    texts = ", ".join("'{}'".format(label.replace("'", "''")) for label in labels)
    condition = f"{column} NOT IN ({texts})"
    quoted = shlex.quote(condition) if re.search(r'["$`!\\]', condition) else f'"{condition}"'
    return f"where (--p-where {quoted})"
