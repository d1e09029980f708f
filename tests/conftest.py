import os
import shlex
from pathlib import Path
from types import SimpleNamespace

import hypothesis
import pytest

from tests import shared_yosys

# Seeded, so that a run that passes today passes tomorrow.
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests that are slow or need an outside tool")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        slow = [item for item in items if item.get_closest_marker("slow")]
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
        config.hook.pytest_deselected(items=slow)


@pytest.fixture(scope="session", autouse=True)
def outside_tools(request):
    """A quick run skips a test as soon as it asks for an outside tool. Amaranth's own Yosys is none."""

    def skip(*_, **__):
        pytest.skip("needs an outside tool")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hdl.netlist.verilog.run", shared_yosys.run)
        if request.config.getoption("--quick"):
            patch.setattr("hdl.base.tools.subprocess", SimpleNamespace(run=skip))
            patch.setattr("tests.support._require", skip)
        yield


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
