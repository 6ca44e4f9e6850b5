"""Lines of the ledger as folded tables that fit a phone."""

import re
from html import escape

import pandas
from IPython.display import display

from vasicek_book.ledger.subjects import SUBJECTS
from vasicek_book.ledger.verdicts import AGREES, DIFFERS, VERDICTS
from vasicek_lib._numerics.display import html_table

_PLURALS = {AGREES: "agree", DIFFERS: "differ"}


def show_ledger(lines: pandas.DataFrame) -> None:
    """Display lines of `ledger`, with one fold for each table or section of a report.

    A fold's title gives its subject, its place in the report, and a tally of its verdicts.

    Examples
    --------
    >>> from vasicek_lib.book import ledger
    >>> show_ledger(ledger("bounds"))  # doctest: +ELLIPSIS
    {...Printed...Ours...Verdict...}
    """
    several_sources = lines["source"].nunique() > 1
    folds = [
        _fold(
            SUBJECTS.get(str(source), {}).get(where, ""),
            f"{source}, {where}" if several_sources else where,
            part[part["where"] == where],
        )
        for source, part in lines.groupby("source", sort=False)
        for where in sorted(part["where"].unique(), key=_by_number)
    ]
    html = f'<div class="vl-ledger tex2jax_ignore mathjax_ignore">{"".join(folds)}</div>'
    display({"text/html": html, "text/plain": _tally(lines)}, raw=True)


def _by_number(where: str) -> tuple[str, list[int]]:
    """Table 10 follows Table 9, whichever topic each belongs to."""
    return where.split()[0], [int(number) for number in re.findall(r"\d+", where)]


def _tally(lines: pandas.DataFrame) -> str:
    """Such as "9 agree, 1 differs". A page's own verdicts follow the usual four."""
    counts = lines["verdict"].value_counts()
    parts = []
    for name in dict.fromkeys([*VERDICTS, *counts.index]):
        if name in counts:
            words = name if counts[name] == 1 else _PLURALS.get(name, name)
            parts.append(f"{counts[name]} {words}")
    return ", ".join(parts)


def _fold(subject: str, place: str, lines: pandas.DataFrame) -> str:
    """One table or section of a report, with the causes of its differences as notes."""
    causes = [cause for cause in lines["cause"].unique() if cause]
    marks = {cause: f" ({number})" for number, cause in enumerate(causes, 1)}
    verdicts = [v + marks.get(c, "") for v, c in zip(lines["verdict"], lines["cause"], strict=True)]
    table = html_table(
        place,
        ["Quantity", "Printed", "Ours", "Verdict"],
        zip(lines["quantity"], lines["printed"], lines["ours"], verdicts, strict=True),
    )
    notes = "".join(f"<p>{mark} {escape(cause)}</p>" for cause, mark in marks.items())
    tally = _tally(lines)
    if DIFFERS in set(lines["verdict"]):
        tally = f"<mark>{tally}</mark>"
    where = f"{escape(place)}: " if subject else ""
    summary = f"<b>{escape(subject or place)}</b> <small>{where}{tally}</small>"
    return f"<details><summary>{summary}</summary>{table}{notes}</details>"
