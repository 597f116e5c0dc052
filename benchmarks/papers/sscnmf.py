"""Sensors 22, 5417."""

from dataclasses import replace
from functools import partial

from . import canmftv, inputs
from .experiment import Condition, Experiment, beats_the_rest, entries

METHODS = ("vcafcls", "l12nmf", "tvrsnmf", "sscnmf")
PARAMETERS = {
    "sparsity": 0.005,
    "smoothness": 0.01,
    "spectral_smoothness": 10.0,
    "spectral_edge": 0.005,
}
OWN = {"parameters": PARAMETERS}
MINERALS = (
    "Carnallite NMNH98011",
    "Alunite_NH4+Jaro NMNH145596A",
    "Biotite HS28.3B",
    "Actinolite HS116.3B",
)
# The angles and the RMSEs of METHODS.
PUBLISHED = {
    15: ((0.0564, 0.0440, 0.0397, 0.0389), (0.0473, 0.0492, 0.0418, 0.0378)),
    25: ((0.0167, 0.0149, 0.0125, 0.0116), (0.0171, 0.0158, 0.0104, 0.0092)),
    35: ((0.0049, 0.0046, 0.0047, 0.0046), (0.0074, 0.0059, 0.0058, 0.0057)),
}
# Its Table 4 names no samples, so these are CANMF-TV's, with dumortierite for one of three kaolins.
AT_CUPRITE = (*(n for n in canmftv.AT_CUPRITE if "H89" not in n), "Dumortierite HS190.3B")


def scene(snr, seed):
    spectra = inputs.usgs(*MINERALS).spectra[:, inputs.CLEAN_CHANNELS]
    case = inputs.simulated(
        spectra, seed, design="squares", rows=48, columns=48, snr=inputs.NOISE_FREE
    )
    return replace(case, cube=inputs.with_white_noise(case.cube, snr, seed))


def experiments(full):
    levels = [
        Condition(f"{snr} dB", partial(scene, snr), entries(METHODS, *figures, own=OWN))
        for snr, figures in PUBLISHED.items()
    ]
    claims = [*beats_the_rest(METHODS), ("tvrsnmf", ["l12nmf"])]
    yield Experiment("Tables 2 and 3: noise", levels, claims)
    if full.cuprite:
        methods = ("ultrav", *METHODS)
        rows = entries(methods, (0.1698, 0.1872, 0.1925, 0.1703, 0.1694), own=OWN)
        cuprite = Condition("Cuprite", partial(inputs.cuprite, full.cuprite, AT_CUPRITE, 12), rows)
        yield Experiment("Table 4: Cuprite", [cuprite], beats_the_rest(methods), measures=1)
