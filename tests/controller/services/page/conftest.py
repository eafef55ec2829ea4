import pytest

from tests.shop_floor import shop_floor


@pytest.fixture
def floor(config, tmp_path):
    with shop_floor(config, tmp_path) as running:
        yield running
