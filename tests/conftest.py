import pytest
from hypothesis import HealthCheck, settings

from controller.config.load import EXAMPLE_PATH, load_config

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def config():
    return load_config(EXAMPLE_PATH)
