"""The updates of the steering metric."""

import numpy as np
import pytest

from scp.methods.bundle.metric import reshaping


@pytest.mark.parametrize("rounding", [1e-15, 1e-12, 1e-9])
def test_a_step_along_a_kink_leaves_the_metric_usable(rounding):
    u, turn = np.array([5e-4, 0, 0]), np.array([rounding / 5e-4, 1.2, 0])
    left, right, _ = reshaping(u, turn, (rounding / 2, 8e-4))
    assert np.linalg.cond(np.eye(3) + left.T @ right) < 1e9
