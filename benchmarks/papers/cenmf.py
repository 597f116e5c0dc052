"""Wang, Pan, Xiang and Zhu. Their noise sweep is a plot, with no figures to quote."""

from functools import partial

import numpy as np

from . import inputs
from .experiment import Condition, Entry, Experiment, beats_the_rest, entries
from .measuring import Bench

METHODS = ("nmf", "l1nmf", "l12nmf", "cenmf")
OWN = {"parameters": {"kernel_scale": 1.0}}
CLAIMS = [*beats_the_rest(METHODS), ("l1nmf", ["nmf"]), ("l12nmf", ["nmf"])]
MATERIALS = (
    "Asphalt_Shingle GDS366",
    "Strand_Board GDS362",
    "Plastic_Tyvek GDS369",
    "Sheet_Metal GDS352",
    "Cedar_Shake GDS357",
    "Fiberglass GDS335",
)


def scene(snr, seed):
    spectra = inputs.usgs(*MATERIALS).spectra
    spectra = spectra[:, np.isfinite(spectra).all(axis=0)]
    return inputs.simulated(spectra, seed, purity=0.8, replacement="pair", snr=snr, snr_spread=5)


def experiments(full):
    rows = entries(METHODS, own=OWN)
    levels = [Condition(f"{snr} dB", partial(scene, snr), rows) for snr in (10, 20, 30, 40, 50)]
    yield Experiment("Figures 2 and 3: noise that differs between bands", levels, CLAIMS)
    angles, errors = (0.1643, 0.1493, 0.1382, 0.1061), (0.1539, 0.1401, 0.1543, 0.0920)
    jasper = Condition("Jasper", inputs.jasper, entries(METHODS, angles, errors, own=OWN))
    yield Experiment("Table II: Jasper, 205 bands", [jasper], beats_the_rest(METHODS))
    if full.urban:
        angles, errors = (0.3766, 0.3338, 0.2535, 0.1689), (0.2901, 0.2684, 0.2568, 0.1538)
        rows = entries(METHODS, angles, errors, own=OWN)
        urban = Condition("Urban, 210 bands", partial(inputs.urban, full.urban, ""), rows)
        yield Experiment("Table I: Urban", [urban], beats_the_rest(METHODS))


def band_weights(column):
    """Figure 10: the weights of the bands that Jasper's reference omits as noisy, and the rest."""
    case = inputs.jasper(0)
    weights = Bench(case, 0).fit(column, Entry("cenmf", **OWN)).fit.band_weights
    noisy = np.isnan(case.endmembers).any(axis=0)
    return {
        "first band": weights[0],
        f"median of the {noisy.sum()} noisy bands": np.median(weights[noisy]),
        f"median of the other {(~noisy).sum()}": np.median(weights[~noisy]),
    }
