"""How accurate `unmix` is on the real scenes and on a seeded family of simulated ones.

make accuracy
make accuracy ARGS="--parts family --scenes 12 --method mlenmf"
"""

import argparse
import time
from dataclasses import replace

import numpy as np
import scenes
from hsunmix.core import abundances, count_endmembers, unmix
from printing import header, row

SEEDS = (0, 1, 2)
WORST_FACTOR = 1.3
# Scene: the count that is asked for, and the targets for the angle and the RMSE.
TARGETS = {
    "jasper": (4, 0.045, 0.060),
    "jasper224": (4, 0.050, 0.066),
    "samson": (3, 0.020, 0.025),
    "minerals": (7, 0.030, 0.040),
    "hysu-targets": (6, 0.040, np.nan),
    "hysu": (10, 0.040, np.nan),
    "usgs6": (6, 0.02, 0.04),
    "usgs6-damaged": (6, 0.04, 0.06),
}
# Changes that leave the reference true: (pixels, bands) to keep.
VARIANTS = {
    "flipped": (np.s_[::-1, ::-1], np.s_[::-1]),
    "every third band": (np.s_[:, :], np.s_[::3]),
    "every second pixel": (np.s_[::2, ::2], np.s_[:]),
    "top 70 rows": (np.s_[:70, :], np.s_[:]),
    "last 70 columns": (np.s_[:, -70:], np.s_[:]),
}


def measure(case, count, seed, method):
    """Angle, RMSE and seconds of CPU."""
    began = time.process_time()
    found = unmix(case.cube, count, method=method, mixing=case.mixing, seed=seed)
    seconds = time.process_time() - began
    return (*case.score(found.endmembers, found.fractions), seconds)


def target_scene(name, seed):
    if name in scenes.REAL:
        return scenes.real_scene(name)
    return scenes.like_minerals(seed, damaged=name.endswith("damaged"))


def targets(arguments):
    header("Scene", "MIXING", "K", "Target", "Median", "Worst", "Met", "CPU s", "Count found")
    for name, (count, *goal) in TARGETS.items():
        cases = [target_scene(name, seed) for seed in SEEDS]
        runs = np.array([measure(c, count, s, arguments.method) for c, s in zip(cases, SEEDS)])
        median, worst = np.median(runs, axis=0), runs.max(axis=0)
        missed = (median[:2] > goal).any() or (worst[:2] > WORST_FACTOR * np.array(goal)).any()
        counts = ", ".join(str(count_endmembers(c.cube, seed=s)) for c, s in zip(cases, SEEDS))
        scores = (pair(goal), pair(median, 4), pair(worst, 4), "no" if missed else "yes")
        row(name, cases[0].mixing, count, *scores, f"{median[2]:.1f}", counts)


def variants(arguments):
    names = ("jasper", "samson")
    header("Change", *names)
    for change, (window, bands) in VARIANTS.items():
        cases = [
            replace(
                case,
                cube=case.cube[window][..., bands],
                endmembers=case.endmembers[:, bands],
                fractions=case.fractions[window],
            )
            for case in map(scenes.real_scene, names)
        ]
        row(change, *(pair(measure(case, case.count, 0, arguments.method)) for case in cases))


def family(arguments):
    header("Kind", "Median", "Worst", "VCA + FCLS", "True spectra", "Count within one")
    for kind in scenes.KINDS:
        runs, baselines, floors, counted = [], [], [], 0
        for seed in range(arguments.first, arguments.first + arguments.scenes):
            case = scenes.family_scene(kind, seed)
            runs.append(measure(case, case.count, 0, arguments.method))
            baselines.append(measure(case, case.count, 0, "vcafcls"))
            known = abundances(case.cube, case.endmembers, mixing=case.mixing)
            floors.append(case.score(case.endmembers, known)[1])
            counted += abs(count_endmembers(case.cube) - case.count) <= 1
        scores = np.median(runs, axis=0), np.max(runs, axis=0), np.median(baselines, axis=0)
        row(kind, *map(pair, scores), f"{np.median(floors):.3f}", f"{counted} of {len(runs)}")


def pair(scores, digits=3):
    return " / ".join(f"{score:.{digits}f}" for score in scores[:2] if np.isfinite(score))


def main():
    parts = {part.__name__: part for part in (targets, variants, family)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--method", default="unmix", help="a blind method's id")
    parser.add_argument("--scenes", type=int, default=6, help="simulated scenes of each kind")
    parser.add_argument("--first", type=int, default=100, help="seed of the first of them")
    arguments = parser.parse_args()
    print("Mean spectral angle in radians / mean per-material RMSE.")
    for name in arguments.parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
