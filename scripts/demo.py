"""Unmixes the raster named as the argument, or a simulated one, into the folder demo/."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

from headless import CHECKOUT, command, environment

FOLDER = CHECKOUT / "demo"
RESULTS = {
    "OUTPUT": FOLDER / "fractions.tif",
    "OUTPUT_ENDMEMBERS": FOLDER / "endmembers.csv",
    "OUTPUT_ERROR": FOLDER / "error.tif",
    "OUTPUT_REPORT": FOLDER / "report.html",
}


def run(profile: Path, algorithm: str, **parameters: object) -> None:
    status = subprocess.call(command(algorithm, parameters), env=environment(profile))
    if status:
        sys.exit(status)


def main(scene: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        profile = Path(folder)
        if not scene:
            scene = str(FOLDER / "scene.tif")
            run(profile, "simulate", ROWS=96, COLUMNS=96, BLOCK_SIZE=16, OUTPUT=scene)
        run(profile, "unmix", INPUT=Path(scene).expanduser(), **RESULTS)
    print("\nDone. Open the report in a browser, and the rasters in QGIS:")
    print("\n".join(f"  {path}" for path in RESULTS.values()))


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "")
