import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """Real third-party files, which their terms keep out of this repository."""
    folder = os.environ.get("ORBITCDN_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("ORBITCDN_REFERENCE_DATA names no folder")
    return Path(folder)
