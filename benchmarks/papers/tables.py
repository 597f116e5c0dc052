"""The results, and the verdict on each claim, as Markdown."""

from __future__ import annotations

import numpy as np

from .measuring import COLUMNS

_HEADINGS = {"protocol": "Protocol", "printed": "As printed", "defaults": "Defaults"}
_MEASURES = ("angle", "RMSE", "SRE")
# Lower is better, except for SRE.
_SIGNS = np.array([1, 1, -1])
# A lead smaller than this share of the rival's figure is no lead, however steady.
_SMALLEST_LEAD = 0.01


def markdown(headings, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, ["---"] * len(headings), *rows])


def results_table(paper, experiment, results):
    """Columns with nothing in them are left out."""
    rows = []
    for condition in experiment.conditions:
        for entry in condition.entries:
            first = entry is condition.entries[0]
            runs = [results.get(paper, condition, entry, column) for column in COLUMNS]
            means = [() if figures is None else figures.mean(axis=0) for figures in runs]
            cells = [entry.published, *means[:-1], means[-1] if first else ()]
            figures = [_cell(cell[: experiment.measures]) for cell in cells]
            rows.append([condition.name if first else "", entry.label, *figures])
    headings = ["Scene", "Method", "Paper", *(_HEADINGS.get(c, f"`{c}`") for c in COLUMNS)]
    kept = [column for column in zip(headings, *rows) if any(column[1:])]
    headings, *rows = zip(*kept)
    return markdown(headings, rows)


def _cell(figures):
    forms = ("{:.4f}", "{:.4f}", "{:.1f}")
    return " / ".join(form.format(x) for form, x in zip(forms, figures) if np.isfinite(x))


def claims_table(paper, experiment, results):
    rows = []
    for label, rivals in experiment.claims:
        contests = []
        for condition in experiment.conditions:
            runs = {
                e.label: results.get(paper, condition, e, "protocol") for e in condition.entries
            }
            if any(runs[name] is None for name in (label, *rivals)):
                return ""
            contests += [outcome(runs[label], runs[rival]) for rival in rivals]
        outcomes = np.array(contests)[:, : experiment.measures]
        counts = ["–".join(str((row == x).sum()) for x in (1, 0, -1)) for row in outcomes.T]
        rows.append([f"{label} beats {', '.join(rivals)}", *counts, verdict(outcomes)])
    return markdown(["Claim", *_MEASURES[: experiment.measures], "Verdict"], rows)


def outcome(ours, theirs):
    """For each measure of (seeds, 3): 1 if ours leads by two standard errors, −1 if it trails."""
    leads = (theirs - ours) * _SIGNS
    error = leads.std(axis=0, ddof=1) / np.sqrt(len(leads)) if len(leads) > 1 else 0
    margin = np.maximum(2 * error, _SMALLEST_LEAD * np.abs(theirs.mean(axis=0)))
    return np.where(np.abs(leads.mean(axis=0)) > margin, np.sign(leads.mean(axis=0)), 0)


def verdict(outcomes):
    won, lost = (outcomes > 0).sum(), (outcomes < 0).sum()
    if won > outcomes.size / 2 and not lost:
        return "reproduces"
    return "in part" if won > lost else "**does not reproduce**"
