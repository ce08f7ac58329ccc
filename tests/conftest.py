import os

import pennylane as qml
import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def with_graph():
    qml.decomposition.enable_graph()
    yield
    qml.decomposition.disable_graph()


@pytest.fixture(params=["graph off", "graph on"])
def either_graph(request):
    if request.param == "graph on":
        request.getfixturevalue("with_graph")
