"""Bad input ends in one sentence, and leaves what was on disk as it was."""

import os
import resource
import signal
import subprocess
import time

import headless
import numpy as np
import pytest
from qgis.core import QgsProcessingException
from rasters import write_raster, write_spectra


def snapshot(folder):
    return {file: file.read_bytes() if file.is_file() else None for file in folder.rglob("*")}


def truncated(scene, folder):
    content = (folder / "scene.tif").read_bytes()
    (folder / "half.tif").write_bytes(content[: len(content) // 2])
    return {"INPUT": folder / "half.tif"}


def one_spectrum(scene, folder):
    return {"INPUT": write_raster(folder / "x.tif", np.tile(scene.cube[0, 0], (9, 9, 1)))}


FAULTS = {
    "does not exist": lambda scene, folder: {"INPUT": folder / "missing.tif"},
    "Cannot open": lambda scene, folder: {"INPUT": scene.library},
    "truncated|whole raster": truncated,
    "same spectrum": one_spectrum,
    "at least 2 usable bands": lambda scene, folder: {"EXCLUDE": "2-40"},
    "No band": lambda scene, folder: {"EXCLUDE": "1-40"},
    "EXCLUDE": lambda scene, folder: {"EXCLUDE": "blue"},
    "cannot be told apart": lambda scene, folder: {"N_ENDMEMBERS": 41},
    "N_ENDMEMBERS": lambda scene, folder: {"N_ENDMEMBERS": -1},
    "choose one of": lambda scene, folder: {"MIXING": "quadratic"},
    "EXTENT covers no pixel": lambda scene, folder: {"EXTENT": "1,2,3,4 [EPSG:4326]"},
    "MASK covers no pixel": lambda scene, folder: {
        "MASK": write_raster(folder / "m.tif", np.zeros((40, 50, 1), "u1"))
    },
    "overlap|cover": lambda scene, folder: {
        "ENDMEMBERS": write_spectra(folder / "l.csv", scene.endmembers, scene.wavelengths_nm + 8000)
    },
    "one of the inputs": lambda scene, folder: {"OUTPUT_ERROR": scene.path},
    "both named": lambda scene, folder: {"OUTPUT_ERROR": folder / "earlier.tif"},
    "Cannot write": lambda scene, folder: {"OUTPUT_ERROR": folder / "scene.tif" / "error.tif"},
}


@pytest.mark.parametrize("algorithm", ["unmix", "cenmf"])
@pytest.mark.parametrize("said", FAULTS)
def test_a_fault_is_explained_and_changes_nothing(run, scene, tmp_path, algorithm, said):
    (tmp_path / "earlier.tif").write_text("an earlier result")
    given = {"INPUT": scene.path, "OUTPUT": tmp_path / "earlier.tif"}
    given |= FAULTS[said](scene, tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(QgsProcessingException, match=said) as raised:
        run(algorithm, **given)
    assert "Traceback" not in str(raised.value)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("progress", [1, 50, 95])
def test_cancel_at_any_stage_changes_nothing(run, log, scene, tmp_path, progress):
    (tmp_path / "earlier.tif").write_text("an earlier result")
    before = snapshot(tmp_path)
    log.progressChanged.connect(lambda done: done >= progress and log.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("ssnmf", INPUT=scene.path, OUTPUT=tmp_path / "earlier.tif")
    assert snapshot(tmp_path) == before


def test_a_disk_that_takes_no_more_changes_nothing(run, scene, tmp_path):
    (tmp_path / "earlier.tif").write_text("an earlier result")
    before, limits = snapshot(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    given = {"INPUT": scene.path, "ENDMEMBERS": scene.library, "OUTPUT": tmp_path / "earlier.tif"}
    resource.setrlimit(resource.RLIMIT_FSIZE, (8000, limits[1]))
    try:
        with pytest.raises(QgsProcessingException, match=r"Cannot write|could not be written"):
            run("abundances", **given)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("said", "given"),
    [("does not exist", {"INPUT": "missing.tif"}), ("EXTENT", {"EXTENT": "1,1,2,2"})],
)
def test_headless_a_fault_exits_with_one(qgis_process, scene, tmp_path, said, given):
    done = qgis_process("unmix", **{"INPUT": scene.path, "OUTPUT": tmp_path / "f.tif", **given})
    assert done.status == 1
    assert said in done.errors
    assert "Traceback" not in done.errors


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_headless_an_interrupt_or_a_kill_keeps_the_earlier_result(
    headless_environment, scene, tmp_path, how
):
    (tmp_path / "earlier.tif").write_text("an earlier result")
    endless = {"INPUT": scene.path, "TOLERANCE": 0, "MAX_ITERATIONS": 100_000, "ANCHOR": 0}
    command = headless.command("canmftv", {**endless, "OUTPUT": tmp_path / "earlier.tif"})
    with subprocess.Popen(command, env=headless_environment, stdout=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None and not list(tmp_path.glob(".hsunmix-partial-*")):
                time.sleep(0.05)
            os.kill(process.pid, how)
            assert process.wait(60) == (1 if how == signal.SIGINT else -how)
        finally:
            process.kill()
    assert (tmp_path / "earlier.tif").read_text() == "an earlier result"
