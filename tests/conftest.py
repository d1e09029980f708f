import os
import shlex
from pathlib import Path

import hypothesis
import pytest

# Seeded, so that a run that passes today passes tomorrow.
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def verilator_library(tmp_path_factory):
    """All Verilator builds of one run, in all its workers, share the objects of Verilator's own library."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "verilator-objects"
    folder.mkdir(exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SMALLREG_TEST_OBJECTS", str(folder))
        patch.setenv("OBJCACHE", f"sh {shlex.quote(str(Path(__file__).with_name('object_cache.sh')))}")
        yield
