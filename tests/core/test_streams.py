import numpy as np
import pytest
from scipy import stats

from dlqg_core.streams import Stream, scramble


def test_the_hash_is_splitmix64():
    # The generator's published first output for seed 0.
    assert scramble(np.array([0x9E3779B97F4A7C15], dtype=np.uint64))[0] == 0xE220A8397B1DCDAF


def test_draws_have_the_right_distributions():
    stream = Stream(np.arange(500), "test")
    normal = stream.normal(3, 133, sigma=2.0)
    assert normal.shape == (3, 133, 500)
    assert stats.kstest(normal.ravel(), "norm", (0, 2)).pvalue > 0.01
    assert stats.kurtosis(normal.ravel()) == pytest.approx(0, abs=0.04)
    assert stats.kstest(stream.uniform(400, low=-1, high=3).ravel(), "uniform", (-1, 4)).pvalue > 0.01


def test_neighbouring_seeds_names_and_draws_are_uncorrelated():
    first, second = (Stream(np.arange(4), name) for name in ("odometry", "imu"))
    series = np.concatenate([*first.normal(2, 20_000), first.normal(20_000), second.normal(20_000)], axis=1)
    for values in (series, series**2):
        assert np.abs(np.corrcoef(values.T) - np.eye(16)).max() < 0.03


def test_a_trial_draws_the_same_alone_as_in_a_batch():
    batch, alone = Stream(np.arange(100), "test"), Stream(np.array([37]), "test")
    for _ in range(3):
        assert np.array_equal(batch.normal(3, 5)[..., 37:38], alone.normal(3, 5))
        assert np.array_equal(batch.uniform(7)[..., 37:38], alone.uniform(7))
