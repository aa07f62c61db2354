import math

import numpy as np
import pytest

from benchmarks.fit_constants import GROUPS, improved, main
from scp.methods.bundle import constants


def test_a_constant_moves_to_where_the_cost_is_least_and_is_put_back():
    def trial():
        return math.exp(math.log(constants.CAUTION / 8) ** 2)

    before, values, rng = constants.CAUTION, {"CAUTION": 1.0}, np.random.default_rng(0)
    for _ in range(12):
        values = improved(values, [trial] * 3, rng)
    assert values["CAUTION"] == pytest.approx(8, rel=0.3)
    assert before == constants.CAUTION


@pytest.mark.lengthy
@pytest.mark.parametrize("group", GROUPS)
def test_each_group_can_be_fitted(group, capsys):
    main([group, "--rounds", "1", "--problems", "2", "--sizes", "3"])
    printed = capsys.readouterr().out
    assert all(f"| {name} |" in printed for name in GROUPS[group].names.split())
    assert "times as much" in printed
