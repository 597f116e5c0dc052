"""Starts the real QGIS desktop once, under Xvfb, and reports on each of desktop_scenarios.py.

Screenshots are left in the test's temporary folder; pytest's --basetemp chooses where.
"""

import contextlib
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import headless
import pytest
from desktop_scenarios import SCENARIOS

START = """
import os, sys, traceback
try:
    sys.path[:0] = {paths!r}
    import desktop_scenarios, driver, pathlib
    driver.drive(desktop_scenarios.SCENARIOS, pathlib.Path({folder!r}))
except BaseException:
    traceback.print_exc(file=sys.__stderr__)
    os._exit(1)
"""
SETTINGS = r"""
[PythonPlugins]
hsunmix=true
processing=true
MetaSearch=false
db_manager=false
grassprovider=false
otbprovider=false
sagaprovider=false

[core]
NewsFeed\httpsfeedqgisorg\disabled=true

[app]
news-feed\items\httpsfeedqgisorg\disabled=true
plugin_installer\checkOnStart=false

[fonts]
downloadMissingFonts=false

[plugin-manager]
automatically-check-for-updates=false
"""


def without_network():
    """A prefix that keeps QGIS off the network, where the system allows it."""
    prefix = ["unshare", "--net", *([] if os.geteuid() == 0 else ["--map-current-user"])]
    works = shutil.which("unshare") and not subprocess.call([*prefix, "true"])
    return prefix if works else []


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    qgis = shutil.which("qgis.bin") or shutil.which("qgis")
    if not (qgis and shutil.which("xvfb-run")):
        pytest.skip("needs the QGIS desktop and xvfb-run")
    folder, here = tmp_path_factory.mktemp("desktop"), Path(__file__).parent
    environment = headless.environment(folder) | {"QT_QPA_PLATFORM": "xcb"}
    for settings in folder.glob("profiles/default/QGIS/*.ini"):
        settings.write_text(SETTINGS)
    script, log = folder / "start.py", folder / "log.txt"
    script.write_text(START.format(paths=[str(here), str(here.parent)], folder=str(folder)))
    command = [*without_network(), "xvfb-run", "-a", "-s", "-screen 0 1400x900x24", qgis]
    command += ["--nologo", "--noversioncheck", "--profiles-path", folder, "--code", script]
    with open(log, "w") as output:
        process = subprocess.Popen(
            command, env=environment, stdout=output, stderr=output, start_new_session=True
        )
    try:
        process.wait(1500)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
    written = folder / "outcomes.json"
    return json.loads(written.read_text()) if written.exists() else {}, log.read_text()


@pytest.mark.parametrize("name", [scenario.__name__ for scenario in SCENARIOS])
def test_in_the_desktop(session, name):
    outcomes, log = session
    if failure := outcomes.get(name, f"QGIS ended before this scenario did:\n{log}"):
        pytest.fail(failure, pytrace=False)


def test_no_layer_is_asked_for_a_band_that_it_lacks(session):
    assert "Illegal band" not in session[1]
