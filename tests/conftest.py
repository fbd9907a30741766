import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def anyio_backend():
    return "asyncio"


@pytest.fixture(scope="session")
def samples():
    folder = os.environ.get("CMS_MIGRATE_SAMPLES")
    if not folder:
        pytest.skip("CMS_MIGRATE_SAMPLES does not name the folder of sample stacks")
    return Path(folder).resolve()
