import os
from pathlib import Path

import pennylane as qml
import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A file in which a run lists the tests that passed, so that a later run can do only the others.
PASSED = os.environ.get("PL_KARATSUBA_PASSED")


def pytest_collection_modifyitems(config, items):
    if PASSED and Path(PASSED).exists():
        passed = set(Path(PASSED).read_text().splitlines())
        config.hook.pytest_deselected(items=[item for item in items if item.nodeid in passed])
        items[:] = [item for item in items if item.nodeid not in passed]


def pytest_terminal_summary(terminalreporter, config):
    if PASSED and not hasattr(config, "workerinput"):
        with open(PASSED, "a") as file:
            file.writelines(f"{test.nodeid}\n" for test in terminalreporter.stats.get("passed", ()))


@pytest.fixture
def with_graph():
    qml.decomposition.enable_graph()
    yield
    qml.decomposition.disable_graph()


@pytest.fixture(params=["graph off", "graph on"])
def either_graph(request):
    if request.param == "graph on":
        request.getfixturevalue("with_graph")
