"""The small programs over the parts of a sum, against their optimality conditions and HiGHS."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

from scp.model.interior import NO_GROUP, weigh
from scp.model.staircase import choices_for


@pytest.mark.parametrize("form", [np.asarray, csr_array])
def test_the_interior_point_method_closes_the_duality_gap(form):
    random = np.random.default_rng(0)
    normals, metric, spare = random.normal(size=(40, 4)), random.normal(size=(4, 4)), random.random(40)
    group = np.r_[np.arange(36) % 6, [NO_GROUP] * 4]
    weights, decrease, _ = weigh(form(normals), metric, spare, group)
    u = -weights @ normals @ metric
    heights = normals @ metric @ u - spare
    model = heights[:36].reshape(6, 6).max(axis=0).sum()
    assert heights[36:].max() < 1e-5 and weights[:36].reshape(6, 6).sum(axis=0) == pytest.approx(np.ones(6))
    assert [model, -decrease] == pytest.approx([-u @ u - weights @ spare] * 2, abs=1e-4)


@pytest.mark.parametrize("variables", [2, 30])
def test_a_few_choices_hold_the_weighted_cut(variables):
    random = np.random.default_rng(1)
    weights, table = random.dirichlet(np.ones(4), 5), random.normal(size=(4, 5, variables + 1))
    choices = choices_for(weights, table.reshape(20, -1)[:, 1:], table[..., 0].ravel(), np.eye(variables))
    cuts = np.c_[table[choices, np.arange(5)].sum(axis=1), np.ones(len(choices))]
    wanted = np.r_[np.einsum("ka,akn->n", weights, table), 1]
    assert len(choices) <= variables + 2 and linprog(np.zeros(len(cuts)), A_eq=cuts.T, b_eq=wanted).success
