import numpy as np
import pytest

from tsplatform.registry.paired_losses import PairedLosses


def share_of_leads(shape, gain):
    random = np.random.default_rng(0)

    def losses():
        return np.exp(random.normal(0, 0.3, (*shape[:2], 1)) + random.normal(0, 0.5, shape))

    pairs = [PairedLosses((1 - gain) * losses(), losses()) for _ in range(200)]
    return np.mean([pair.first_leads(0.01) for pair in pairs])


@pytest.mark.parametrize("shape", [(6, 3, 7), (3, 40, 7)])
def test_an_equal_model_rarely_leads_and_a_better_one_mostly_does(shape):
    assert share_of_leads(shape, gain=0) <= 0.08
    assert share_of_leads(shape, gain=0.4) >= 0.9


def test_one_series_or_one_cutoff_makes_no_lead():
    champion = np.ones((3, 30, 4))
    challenger = champion + np.random.default_rng(0).normal(0.01, 0.05, champion.shape)
    champion[:, 0] = 1_000
    assert not PairedLosses(challenger, champion).first_leads(0.01)
    assert PairedLosses(challenger - 0.1, champion).first_leads(0.01)
    by_cutoff = np.array([0.2, 1.01, 1.01])[:, None, None] * champion
    assert not PairedLosses(by_cutoff, champion).first_leads(0.01)


def test_only_values_that_both_have_are_scored():
    first, second = np.array([[[1.0, 1.0, np.nan]]]), np.array([[[np.nan, 2.0, 9.0]]])
    assert PairedLosses(first, second).means == (1, 2)
    assert not PairedLosses(first, second).first_leads(0.01)
    assert not PairedLosses(first * np.nan, second).first_leads(0.01)
    assert PairedLosses(np.ones((1, 1, 12)), np.full((1, 1, 12), 2.0)).first_leads(0.01)
