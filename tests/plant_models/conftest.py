import pytest

from plant_models.grains import Abrasion, Edges
from plant_models.single_grain import WorkMaterial


@pytest.fixture(scope="session")
def abrasion():
    return Abrasion(Edges(30, 40, 80, 120, 6), WorkMaterial(2500, 1450, 7810, 0.7, 0.12))
