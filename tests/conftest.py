from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture
def data():
    if not DATA.is_dir():
        pytest.skip("the real graphs are not in ../shared/data")
    return DATA


@pytest.fixture(params=["scipy", "numba"])
def cpu(request):
    return request.param


@pytest.fixture(params=["scipy", "numba"])
def backend(request):
    return request.param
