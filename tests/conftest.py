import os
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(scope="session")
def data():
    """The folder of real scenes and libraries."""
    folder = os.environ.get("HSUNMIX_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set HSUNMIX_DATA to the folder of real scenes and libraries")
    return Path(folder).resolve()
