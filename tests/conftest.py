import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# fev reads even local files through Hugging Face's `datasets`, which must not go online.
os.environ |= {"HF_HUB_OFFLINE": "1", "HF_DATASETS_OFFLINE": "1", "HF_HUB_DISABLE_TELEMETRY": "1"}
_HF_HOME = tempfile.TemporaryDirectory(prefix="pyforecast-stack-tests-")
os.environ["HF_HOME"] = _HF_HOME.name

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of benchmark data and published files, which is not part of the project."""
    beside = Path(__file__).parents[2] / "shared"
    folder = Path(os.environ.get("PYFORECAST_SHARED", beside))
    if not folder.is_dir():
        reason = f"needs the shared data folder at {folder}; set PYFORECAST_SHARED"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder
