import numpy as np
import pytest


@pytest.fixture(params=["fast", pytest.param("balanced", marks=pytest.mark.slow)])
def effort(request):
    return request.param


@pytest.fixture
def rng():
    return np.random.default_rng(11)
