"""The example models, run as a user would run them without the desktop."""

import json

import headless
import numpy as np
import pytest
from rasters import NORTH_UP, read_raster, read_table, write_spectra

MODELS = headless.CHECKOUT / "resources" / "models"
NAMES = ["leaf", "soil", "clay"]
PIXEL_HECTARES = 0.09


def assert_true_cover(scene, fractions, areas):
    mapped = read_raster(fractions)
    assert sorted(mapped.names) == sorted(NAMES)
    truth = scene.fractions[..., [NAMES.index(name) for name in mapped.names]]
    assert np.abs(mapped.cube - truth).mean() < 0.02
    hectares = {row["material"]: float(row["area_ha"]) for row in read_table(areas)}
    expected = scene.fractions.sum(axis=(0, 1)) * PIXEL_HECTARES
    assert [hectares[name] for name in NAMES] == pytest.approx(expected, rel=0.03)
    return truth


def test_blind_unmixing_to_named_classes_and_areas(qgis_process, scene, tmp_path):
    outputs = {
        "unmix:Fractions": tmp_path / "fractions.tif",
        "dominantmaterial:Classes": tmp_path / "classes.tif",
        "areas:Areas": tmp_path / "areas.csv",
        "identify:Matches": tmp_path / "matches.csv",
    }
    done = qgis_process(
        MODELS / "named_classes_and_areas.model3",
        INPUT=scene.path,
        N_ENDMEMBERS=3,
        LIBRARY=write_spectra(tmp_path / "l.csv", scene.endmembers, scene.wavelengths_nm, NAMES),
        **outputs,
    )
    assert done.status == 0, done.errors
    truth = assert_true_cover(scene, tmp_path / "fractions.tif", tmp_path / "areas.csv")
    classes, clear = read_raster(tmp_path / "classes.tif"), truth.max(axis=2) > 0.6
    assert np.array_equal(classes.cube[clear, 0], truth.argmax(axis=2)[clear] + 1)
    best = [row for row in read_table(tmp_path / "matches.csv") if row["rank"] == "1"]
    assert sorted((row["endmember"], row["match"]) for row in best) == sorted(zip(NAMES, NAMES))


def pure_polygon(fractions, name):
    """Around the first 2 x 2 pixels that the material fills."""
    squares = np.lib.stride_tricks.sliding_window_view(fractions, (2, 2))
    row, column = np.argwhere(squares.min(axis=(2, 3)) > 0.999)[0].tolist()
    corners = [(0, 0), (2, 0), (2, 2), (0, 2), (0, 0)]
    ring = [(NORTH_UP[0] + 30 * (column + x), NORTH_UP[3] - 30 * (row + y)) for x, y in corners]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": {"cover": name}, "geometry": geometry}


def test_field_polygons_to_cover_fractions(qgis_process, scene, tmp_path):
    polygons = {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": "EPSG:32633"}},
        "features": [pure_polygon(scene.fractions[..., k], name) for k, name in enumerate(NAMES)],
    }
    (tmp_path / "field.geojson").write_text(json.dumps(polygons))
    outputs = {"abundances:Fractions": tmp_path / "f.tif", "areas:Areas": tmp_path / "areas.csv"}
    done = qgis_process(
        MODELS / "cover_from_field_polygons.model3",
        INPUT=scene.path,
        FEATURES=tmp_path / "field.geojson",
        CLASS_FIELD="cover",
        **outputs,
    )
    assert done.status == 0, done.errors
    assert_true_cover(scene, *outputs.values())
