import itertools

import numpy as np
import pytest
from hsunmix.core.archetypes import find_archetypes, nearest_in_hull
from hsunmix.core.counting import count_endmembers
from hsunmix.core.denoising import local_mean
from hsunmix.core.errors import UnmixingError
from hsunmix.core.extractors import EXTRACTORS, extract_endmembers
from hsunmix.core.facets import _Stage, barycentric, fit_facets
from hsunmix.core.image import Image
from hsunmix.core.least_squares import fcls
from hsunmix.core.metrics import (
    angle_table,
    information_divergence,
    match_spectra,
    spectral_angles,
    sre,
)
from hsunmix.core.monitor import Monitor
from hsunmix.core.noise import band_noise, second_moments
from hsunmix.core.outliers import lone_points
from hsunmix.core.pure_pixels import nfindr, successive_projection
from hsunmix.core.redundancy import warn_of_redundancy
from hsunmix.core.simulation import Design, simulate
from scipy import linalg, ndimage, optimize, stats

TRIANGLE = np.array([[0.0, 0.0], [100.0, 0.0], [30.0, 80.0]])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_each_bands_noise_is_measured(rng):
    clean = simulate(Design(snr=200, n_bands=80)).cube.reshape(-1, 80)
    deviations = rng.uniform(0.005, 0.03, 80)
    noisy = clean + deviations * rng.normal(size=clean.shape)
    # The quietest bands are overestimated a little, by the noise in those that predict them.
    assert np.allclose(band_noise(second_moments(noisy), len(noisy)) ** 0.5, deviations, atol=0.003)


def test_the_facet_cost_has_the_slope_that_it_reports(rng):
    fractions = rng.dirichlet(np.full(3, 0.3), 200) + rng.normal(0, 0.02, (200, 3))
    stage = _Stage(fractions, rng.normal(0, 0.02, (2, 3)), rng.random((200, 1)), 0.01, Monitor())
    weights, change = np.full((4, 1, 3), 0.25), rng.normal(0, 0.1, 9)
    slope = optimize.approx_fprime(change, lambda x: stage.cost(x, weights)[0], 1e-7)
    assert np.allclose(stage.cost(change, weights)[1], slope, atol=1e-5)


def test_facets_find_corners_that_no_point_is_near(rng):
    fractions = rng.dirichlet(np.full(3, 0.2), 6000)
    points = fractions[fractions.max(axis=1) < 0.75] @ TRIANGLE
    points += rng.normal(size=points.shape)
    start = 0.6 * TRIANGLE + 0.4 * TRIANGLE.mean(axis=0)
    corners = fit_facets(points, np.ones(len(points)), start, Monitor())
    assert np.allclose(barycentric(corners, TRIANGLE), np.eye(3), atol=0.02)


def test_archetypes_of_a_filled_simplex_are_its_corners(rng):
    points = np.vstack([rng.dirichlet(np.ones(3), 3000), np.eye(3)]) @ TRIANGLE
    corners = find_archetypes(points, np.ones(len(points)), 3, rng, Monitor())
    assert np.allclose(barycentric(corners, TRIANGLE).max(axis=0), 1, atol=0.01)


def test_the_nearest_point_of_a_hull_agrees_with_fcls(rng):
    points, goal = rng.normal(size=(20, 3)), np.array([3.0, 1.0, -2.0])
    exact = fcls(goal[None], points)[0] @ points
    assert np.allclose(nearest_in_hull(points, goal, [0])[0], exact, atol=0.05)


def test_a_far_point_is_lone_unless_it_has_company(rng):
    points = rng.normal(size=(3000, 4))
    points[0, 0], points[1:4, 1] = 40, 40
    assert np.flatnonzero(lone_points(points, np.ones(3000))).tolist() == [0]


def test_the_local_mean_passes_over_missing_pixels(rng):
    valid = rng.random((9, 7)) > 0.3
    values = rng.random((valid.sum(), 1))
    image = Image(values, valid)
    grid = image.to_grid(values[:, 0], np.nan)
    expected = ndimage.generic_filter(
        grid, lambda v: np.nanmean(v) if v[4] >= 0 else 0, 3, mode="constant", cval=np.nan
    )
    assert np.allclose(local_mean(image, values)[0][:, 0], expected[valid])


@pytest.mark.parametrize("extractor", EXTRACTORS)
def test_every_extractor_finds_pure_pixels(extractor):
    truth = simulate(Design(rows=32, columns=32, n_endmembers=4, n_bands=40, blur=5, snr=50))
    found = extract_endmembers(Image.from_cube(truth.cube), 4, extractor, 0, Monitor())
    assert angle_table(truth.endmembers, found.endmembers).min(axis=1).max() < 0.01
    assert truth.fractions.reshape(-1, 4)[found.pixel_rows].max(axis=0).min() > 0.99


def test_successive_projection_is_pivoted_qr(rng):
    points = rng.normal(size=(50, 8))
    pivots = linalg.qr(points.T, pivoting=True)[2]
    assert successive_projection(points, 5).tolist() == pivots[:5].tolist()


def test_nfindr_finds_the_largest_triangle(rng):
    points = rng.dirichlet(np.full(3, 0.5), 25) @ TRIANGLE
    lifted = np.column_stack([points, np.ones(25)])
    best = max(itertools.combinations(range(25), 3), key=lambda r: abs(linalg.det(lifted[[*r]])))
    assert sorted(nfindr(points, 3, Monitor())) == list(best)


def test_the_counts_evidence_is_the_error_of_a_truncated_svd():
    image = Image.from_cube(simulate(Design(n_bands=50)).cube)
    count = count_endmembers(image, 0, Monitor())
    values = np.linalg.svd(image.pixels.astype(float), compute_uv=False)
    assert (count.count, count.hysime) == (5, 5)
    assert count.errors[2] == pytest.approx(np.sqrt(np.sum(values[3:] ** 2) / image.pixels.size))


@pytest.mark.parametrize(
    ("last", "share", "fault"),
    [
        ([0, 0, 1], 0.3, None),
        ([0, 0, 1], 0.01, "nearly empty"),
        ([2, 0, 0.01], 0.3, "duplicates"),
        ([1, 1, 0], 0.3, "only a mixture"),
    ],
)
def test_each_kind_of_redundant_endmember_is_named_once(last, share, fault):
    monitor = Monitor()
    fractions = np.array([[1, 0, 0], [0, 1 - share, share]])
    warn_of_redundancy(np.array([[1.0, 0, 0], [0, 1, 0], last]), fractions, monitor)
    assert [fault in warning for warning in monitor.warnings] == ([True] if fault else [])


def test_metrics_have_their_known_values(rng):
    p, q = rng.random((2, 9)) + 0.1
    assert spectral_angles([1, 0], [3, 3]) == pytest.approx(np.pi / 4)
    assert spectral_angles([1, 0], [1, 1e-9]) == pytest.approx(1e-9)
    assert information_divergence(p, q) == pytest.approx(stats.entropy(p, q) + stats.entropy(q, p))
    assert sre(1.1 * p, p) == pytest.approx(20)


def test_matching_undoes_a_shuffle(rng):
    reference, order = rng.random((5, 12)), np.array([3, 0, 4, 1, 2])
    assert order[match_spectra(2 * reference[order], reference)[0]].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("layout", ["blocks", "squares", "dirichlet", "landscape"])
def test_a_simulated_scene_is_its_reference_plus_the_noise_asked_for(layout):
    made = simulate(Design(layout, n_bands=30, purity=0.8, snr=25))
    clean = made.fractions @ made.endmembers
    assert 0 <= made.fractions.min() <= made.fractions.max() <= 0.8 + 1e-6
    assert np.allclose(made.fractions.sum(axis=2), 1, atol=1e-5)
    assert sre(made.cube, clean) == pytest.approx(25, abs=0.2)


def test_simulated_variation_shade_and_damage_have_the_size_asked_for():
    pure = {"n_bands": 50, "blur": 1, "snr": 200}
    clean = simulate(Design(**pure)).cube
    angles = spectral_angles(simulate(Design(**pure, variability=0.05)).cube, clean)
    assert np.sqrt(np.mean(angles**2)) == pytest.approx(0.05, rel=0.15)
    light = simulate(Design(**pure, brightness=0.4)).cube / clean
    assert 0.599 < light.min() < 0.65 < 1.35 < light.max() < 1.401
    for damage in ("impulse_bands", "stripe_bands", "dead_line_bands"):
        changed = (simulate(Design(**pure, **{damage: 7})).cube != clean).mean(axis=(0, 1))
        assert changed[changed > 0] == pytest.approx([0.1] * 7, abs=0.02)


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"n_endmembers": 13}, "N_ENDMEMBERS"),
        ({"purity": 0.1}, "PURITY"),
        ({"block_size": 64}, "BLOCK_SIZE"),
        ({"stripe_bands": 300}, "STRIPE_BANDS"),
        ({"rows": 20_000, "columns": 20_000}, "ROWS"),
    ],
)
def test_an_impossible_design_names_its_cure(changes, cure):
    with pytest.raises(UnmixingError, match=cure):
        simulate(Design(**changes))
