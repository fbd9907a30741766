import os
import shutil
import subprocess
from pathlib import Path

import pytest


@pytest.mark.parametrize("samples", ["", "."])
def test_ci_fails_without_the_samples(tmp_path, samples):
    script = shutil.copytree(Path(__file__).parents[2] / ".ci", tmp_path / "checkout/.ci") / "run"
    environment = os.environ | {"CMS_MIGRATE_SAMPLES": samples}
    finished = subprocess.run([script], env=environment, capture_output=True, text=True, check=False)
    assert finished.returncode == 1 and "The samples are missing" in finished.stderr
