"""Runs the cells of the tables, and remembers them."""

from __future__ import annotations

import json
from functools import partial

import numpy as np
import transcriptions
from hsunmix.core import unmix
from hsunmix.core.metrics import sre
from hsunmix.core.sparsity import band_sparseness

from . import multiplicative
from .experiment import SPARSENESS

COLUMNS = ("printed", "protocol", "defaults", "unmix")
AS_PRINTED = (*transcriptions.ITERATIONS, *multiplicative.METHODS, "tvrsnmf")


def protocol_arguments(entry, case):
    """The papers' protocol: a start from VCA, linear mixing, and their parameters."""
    sparseness = band_sparseness(case.cube.reshape(-1, case.cube.shape[2]))
    parameters = {k: sparseness if v == SPARSENESS else v for k, v in entry.protocol.items()}
    return {"init": "vca", "mixing": "linear", **parameters}


def as_printed(entry, case, seed):
    """The spectra and fractions by the printed updates, or None if we have none for this row."""
    if entry.method not in AS_PRINTED or entry.printed is None:
        return None
    run = multiplicative.run
    if entry.method in transcriptions.ITERATIONS:
        run = partial(transcriptions.run, **entry.printed)
    start = unmix(case.cube, case.count, method="vcafcls", mixing="linear", seed=seed)
    return run(entry.method, case.cube, start.endmembers, start.fractions.reshape(-1, case.count))


def measure(column, entry, case, seed):
    """The angle, the RMSE of the fractions, and the SRE of the image in dB; or None."""
    if column == "printed":
        found = as_printed(entry, case, seed)
        if found is None:
            return None
    else:
        arguments = {"mixing": case.mixing}
        if column == "protocol":
            arguments = {"method": entry.method, **protocol_arguments(entry, case)}
        elif column == "defaults":
            arguments |= {"method": entry.method, **entry.ablation}
        result = unmix(case.cube, case.count, seed=seed, **arguments)
        found = result.endmembers, result.fractions
    rebuilt = (found[1] @ found[0]).reshape(case.cube.shape)
    return [*case.score(*found), float(sre(rebuilt, case.cube))]


class Results:
    """Each cell's figures by seed, kept in a JSON file if there is one."""

    def __init__(self, path, seeds):
        self._path, self._seeds, self._fresh = path, seeds, set()
        self._cells = json.loads(path.read_text("utf-8")) if path and path.exists() else {}

    def run(self, paper, condition, columns):
        """Measure these columns anew. A cell that two experiments share is run once."""
        for seed in range(self._seeds):
            case = condition.case(seed)
            for column in columns:
                for entry in condition.entries:
                    key = _key(paper, condition, entry, column, seed)
                    if key not in self._fresh:
                        self._cells[key] = measure(column, entry, case, seed)
                        self._fresh.add(key)
        if self._path:
            self._path.write_text(json.dumps(self._cells), "utf-8")

    def get(self, paper, condition, entry, column):
        """(seeds, 3), or None unless every seed was measured."""
        keys = [_key(paper, condition, entry, column, seed) for seed in range(self._seeds)]
        known = all(self._cells.get(key) for key in keys)
        return np.array([self._cells[key] for key in keys]) if known else None


def _key(paper, condition, entry, column, seed):
    return f"{paper}|{condition.name}|{'' if column == 'unmix' else entry.label}|{column}|{seed}"
