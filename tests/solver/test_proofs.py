"""Weights chosen by hand, whose bounds are known in closed form."""

import math
from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import scp
from scp.evidence.accuracy.noise_fit import Sighting
from scp.problem.domain import Domain
from scp.problem.options import Options
from scp.problem.region import SearchBox
from scp.problem.settings import read_settings
from scp.proof import proof as proofs
from scp.proof.expansion import part_entries
from scp.proof.prover import Outcome, Prover
from tests.accuracy.answers import value


def interval(lower, upper):
    return SearchBox.around_start(Domain(read_settings(Options(x0=[0.0], bounds=[(lower, upper)]))), None)


def checked_bound(box, cut):
    return proofs.verify(proofs.of_flat_cut(box, cut), -math.inf).bound


def parts_after(answers, **options):
    optimizer = scp.Optimizer([0.0], **options)
    for x, answer in answers:
        optimizer.tell([x], answer)
    search, bundle = optimizer._search, optimizer._search.method
    return SimpleNamespace(
        **vars(bundle.relaxation),
        domain=bundle.relaxation.domain,
        model=lambda: bundle.relaxation.model(bundle.steering),
        tolerance=search.tolerance,
        accuracy=search.evidence.accuracy,
    )


def parts_after_rounded_answers():
    """7 + e·|x| on [-4, 4], told with six digits on each side of its kink."""
    answers = [(x, (float(f"{7 + np.e * abs(x):.6g}"), [2.71828 * np.sign(x)])) for x in (np.pi, -(2**0.5))]
    return parts_after(answers, bounds=[(-4, 4)])


def test_a_cut_is_lowered_by_every_allowance():
    cut = value(0, 5.0, 2, error=0.5, noise=0.25, rounding=0.125)
    assert checked_bound(interval(-1, 1), cut) == 5 - 2 - 0.875


def test_the_bound_is_rounded_down():
    exact = 1 - Fraction(1, 2**60)
    assert exact - 2**-51 < Fraction(checked_bound(interval(-1, 1), value(0, 1.0, 2.0**-60))) <= exact


def test_a_bound_below_every_float_is_no_bound():
    assert checked_bound(interval(-1e9, 1e9), value(0, 0.0, 1e305)) == -math.inf


@pytest.mark.parametrize(("depth", "bound"), [(1.5, math.inf), (1.0, -math.inf), (0.5, -math.inf)])
def test_a_separator_proves_infeasibility_only_if_it_cuts_off_the_whole_box(depth, bound):
    separator = replace(value(0, depth, 1), is_value=False, feasible=False)
    assert checked_bound(interval(-1, 1), separator) == bound


@pytest.mark.parametrize("bounded", [True, False])
def test_a_known_proof_ends_the_run_only_if_it_owes_nothing_to_an_open_side(bounded):
    parts = parts_after([(0.0, (1.0, [1e-12]))], bounds=[(-1, 1)] if bounded else None)
    prover, best = parts.prover, parts.store.best
    prover.proof = proofs.verify(proofs.of_flat_cut(parts.region.box, best), -math.inf)
    outcome = prover.try_to_close(parts.model(), best, parts.tolerance, second_try=False).outcome
    assert (outcome is Outcome.PROVED) == bounded


@pytest.mark.parametrize(
    ("allowance", "errors"),
    [(0.75, [0.25, 0.5]), (1.125, [0.375, 0.75]), (1.5, [0.5, 1]), (2.5, [1, 1.5])],
)
def test_parts_take_up_the_allowance_by_their_own_noise_and_then_equally(allowance, errors):
    parts = parts_after([(0.0, scp.Sum([1.0, 2.0], [[1.0], [2.0]]))], bounds=[(-1, 1)])
    told, noise = parts.store.best, np.array([0.25, 0.5])
    cut = replace(told, summands=replace(told.summands, noise=noise, slope_noise=noise[:, None]))
    entries = part_entries([(cut, Fraction(1))], Fraction(allowance), interval(-1, 1), 1, True)
    assert [entry.error for entry in entries] == pytest.approx(errors)


def test_rounded_slopes_cost_the_bound_at_most_their_rounding_across_the_box():
    parts = parts_after_rounded_answers()
    model = parts.model()
    proof = proofs.estimate(model, model.level(100.0))
    assert 0 < proof.drift <= 1e-5 * 8
    assert 7 - 2e-4 < proof.bound <= 7


def test_cuts_that_surround_the_best_point_close_the_gap():
    parts = parts_after([(-1.0, (8.0, [-1.0])), (0.0, (7.0, [1.0]))], bounds=[(-4, 4)])
    prover = Prover(parts.domain, has_radius=False)
    attempt = prover.try_to_close(parts.model(), parts.store.best, parts.tolerance, second_try=False)
    assert attempt.outcome is Outcome.PROVED and 7 - 1e-12 < prover.bound <= 7


def test_separators_that_contradict_each_other_prove_infeasibility_in_the_first_region():
    parts = parts_after([(1.0, scp.Separator([1.0], 2.0)), (-1.0, scp.Separator([-1.0], 2.0))])
    assert parts.prover.bound == math.inf and parts.region.box.growths == 0


def test_a_proof_holds_each_cut_at_least_as_low_as_the_model_does():
    parts = parts_after_rounded_answers()
    model, store = parts.model(), parts.store
    proof = proofs.estimate(model, model.level(100.0))
    drifts = store.told_intercepts[:2] - store.intercepts[:2] + store.further_drifts(model.box)[:2]
    assert drifts.min() > 0
    for proved, stored, drift in zip(proof.cuts, store.cuts, drifts, strict=True):
        assert proved.noise - stored.noise >= drift


def test_very_noisy_slopes_do_not_make_a_value_count_as_zero():
    parts = parts_after([(0.0, (1243.27, [-7.12345])), (np.pi, (0.5, [1.23456]))], bounds=[(-4, 4)])
    parts.accuracy.inferred.add(Sighting(10.0, 0.0))
    assert parts.accuracy.near_zero(replace(parts.store.best, slope_noise=np.ones(1))) == pytest.approx(1e-3)


@pytest.mark.parametrize("steepness", [0, 1e3])
@pytest.mark.parametrize("seed", range(10))
def test_an_unfinished_bound_beside_an_equality_is_below_the_checked_one(seed, steepness):
    rng = np.random.default_rng(seed)
    row, center = rng.normal(size=4) * np.logspace(-2, 2, 4), rng.normal(size=4) * 1e3
    equality = LinearConstraint([row], row @ center, row @ center)
    optimizer = scp.Optimizer(center, bounds=[(c - 9, c + 7) for c in center], constraints=equality)
    x, slope = optimizer.ask(), rng.normal(size=4) * 1e-3 + row * steepness
    optimizer.tell(x, (slope @ (x - center), slope))
    result = optimizer.result()
    assert result.bound <= result.certificate.check()


def test_a_row_that_holds_only_beyond_the_first_region_is_no_contradiction():
    far = LinearConstraint([[0.5, 0.5]], 1e9, np.inf)
    box = SearchBox.around_start(Domain(read_settings(Options(x0=[0.0, 0.0], constraints=far))), 1.0)
    assert proofs.verify(proofs.of_contradiction(box, np.ones(1)), math.inf).falls_outside


@pytest.mark.parametrize("sign", [1, -1])
def test_an_estimate_allows_for_its_rounding_on_the_far_side_of_the_box(sign):
    for slope in np.random.default_rng(0).uniform(1, 2, 20):
        parts = parts_after([(0.0, (0.0, [sign * slope]))], bounds=[sorted([0, -sign * np.pi * 1e9])])
        model = parts.model()
        proof = proofs.estimate(model, model.level(1e11))
        assert Fraction(proof.bound) <= -Fraction(slope) * Fraction(np.pi * 1e9)
