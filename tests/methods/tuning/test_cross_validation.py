"""No fold sees its own held-out rows."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, strategies as st

import rsbench
import rsbench_methods as m
from hard_samples import noise, repeated_rows
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.tuning import cross_validation, loop
from rsbench_methods.tuning.cross_validation import Grid, Piece, choose, cross_validate
from rsbench_methods.tuning.early_stop import has_passed_minimum
from rsbench_methods.tuning.folds import SQUARED, TAU, WEIGHTED, check_loss, deal_folds, huber_loss, trimmed
from support import fit_and_warnings, linear_methods, linear_sample

pytestmark = pytest.mark.filterwarnings("ignore")
TUNABLE = [name for name in linear_methods() if "tuning" in rsbench.make_method(name).get_params()]
TALL_ONLY = [name for name in TUNABLE if name.startswith(("d-", "lsa-", "weighted-"))]
AS_IN_R = [(name, {"selector": "wrmspe", "fold_fits": "pense"}) for name in ("pense", "adapense")]


def label(value):
    return value if isinstance(value, str) else "as-in-R" * bool(value)


@pytest.mark.parametrize(("name", "params"), [(name, {}) for name in TUNABLE] + AS_IN_R, ids=label)
def test_a_folds_path_does_not_move_when_its_held_out_rows_change(name, params, monkeypatch):
    """The whole sample places the grid, so the second fit is given the first one's. Every stage's path is compared."""
    X, y, _ = linear_sample(50, 8 if name in TALL_ONLY else 60)
    other_X, other_y = X.copy(), y.copy()
    other_X[40:], other_y[40:] = 3 * X[40:, ::-1], 5 - 2 * y[40:]
    calls = []

    def recording(folds, trace, grid, *settings, **options):
        grid = calls[len(paths)][0] if len(calls) > len(paths) else grid
        paths.append(np.concatenate([piece.coef for piece in trace(folds[0].training, grid, *settings)]))
        calls.extend([(grid, paths[-1])] * (len(calls) < len(paths)))
        return cross_validate(folds, trace, grid, *settings, **options)

    monkeypatch.setattr(cross_validation, "cross_validate", recording)
    monkeypatch.setattr(loop, "cross_validate", recording)
    model = rsbench.make_method(name, tuning="cv", cv=[(np.arange(40), np.arange(40, 50))], random_state=0, **params)
    model.set_params(**{key: False for key in ("extend", "stop_early") if key in model.get_params()})
    criteria = []
    for data in ((X, y), (other_X, other_y)):
        paths = []
        criteria.append(model.fit(*data).criterion_[0])
    assert len(paths) == len(calls) > 0 and criteria[0] != criteria[1]
    for (grid, before), after in zip(calls, paths, strict=True):
        np.testing.assert_array_equal(after, before)
        assert before[:, 1:].any() and len(grid.settled) <= 2
        assert len(set(np.sign(np.diff(grid.values)))) <= 1


@pytest.mark.parametrize(("name", "params"), [(n, {}) for n in TUNABLE if n not in TALL_ONLY] + AS_IN_R, ids=label)
def test_on_pure_noise_with_more_columns_than_rows_the_largest_model_scores_no_better_than_none(name, params):
    """A fold that has seen its rows gives it half of the null model's loss, or less."""
    fits = [fit_and_warnings(name, *noise(seed)[:2], tuning="cv", **params)[0] for seed in range(5)]
    assert np.mean([fit.criterion_[-1] / fit.criterion_[0] for fit in fits]) > 0.9
    assert np.median([fit.coef_ @ fit.coef_ for fit in fits]) < 0.5


@pytest.mark.parametrize(("name", "params"), [("pense", {}), ("adapense", {}), *AS_IN_R], ids=label)
def test_pense_keeps_no_more_slopes_on_pure_noise_than_the_lasso_does(name, params):
    ours, lasso = (
        [np.count_nonzero(fit_and_warnings(own, *noise(seed)[:2], **given)[0].coef_) for seed in range(12)]
        for own, given in ((name, params), ("lasso-cv", {}))
    )
    assert np.mean(ours) <= np.mean(lasso) and np.median(ours) <= 2


def _constant(problem, grid, *settings):
    yield Piece(np.zeros((1, problem.p + 1)))


def test_a_path_that_could_hold_other_rows_is_refused():
    X, y, _ = linear_sample()
    problem = prepare(X, y)
    folds = deal_folds(problem, 5, 0, None)

    def closure(training, grid):
        return _constant(problem, grid)

    fitted = m.LassoCV().fit(X, y)
    for trace in (closure, fitted._trace, partial(_constant, y)):
        with pytest.raises(TypeError, match="plain function"):
            cross_validate(folds, trace, Grid())
    for setting in (y, problem, fitted):
        with pytest.raises(TypeError, match="no data but its own"):
            cross_validate(folds, _constant, Grid(), setting)
    medians = np.concatenate([np.full(fold.test.size, np.median(np.delete(y, fold.test))) for fold in folds])
    expected = y[np.concatenate([fold.test for fold in folds])] - medians
    np.testing.assert_allclose(cross_validate(folds, _constant, Grid(), m.LassoCV()).errors, [expected])


@given(st.integers(0, 10_000), st.booleans())
def test_a_row_shares_its_fold_with_its_copies_and_its_group(seed, grouped):
    X, y, _ = repeated_rows(seed, n=80, p=4)
    groups = np.r_[np.arange(10) // 2, 10:80] if grouped else None
    folds = deal_folds(prepare(X, y), 5, seed, groups)
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(80))
    for fold in folds:
        assert not np.isin(y[fold.test], np.delete(y, fold.test)).any()
        assert not (grouped and np.isin(groups[fold.test], np.delete(groups, fold.test)).any())


def _shrunk_means(problem, grid):
    """The first column's slope, 3, is approached as the penalty falls to the one that is settled."""
    coef = np.zeros((grid.penalties().size, problem.p + 1))
    coef[:, 1] = (3 - np.abs(np.log10(grid.penalties() / grid.settled[0])) / 5) * problem.scales[0] / problem.y_scale
    yield Piece(coef)


def test_an_earlier_stage_is_continued_while_its_loss_falls():
    X, y, _ = linear_sample(2000, 1, noise=0.1)
    folds = deal_folds(prepare(X, y), 5, 0, None)
    grid = Grid((1.0, 0.1, 0.01), (1e-5,))
    short, long = (choose(folds, _shrunk_means, grid, SQUARED, extend) for extend in (False, True))
    assert (short.value, short.is_endpoint, short.is_falling) == (0.01, True, True)
    assert (long.value, long.is_endpoint, long.is_falling) == (pytest.approx(1e-5), False, False)


def test_a_fold_that_does_not_converge_makes_the_fit_not_converged(monkeypatch):
    trace = m.SCADCV._trace
    monkeypatch.setattr(m.SCADCV, "_trace", lambda *given: (Piece(piece.coef, False) for piece in trace(*given)))
    model, warned = fit_and_warnings("scad-cv", *linear_sample()[:2])
    assert not model.converged_ and "iteration limit" in warned


def test_the_held_out_losses_by_hand():
    errors = np.array([[-4.0, 1, 2, -0.5]])
    assert trimmed(0.25).of(errors).mean() == pytest.approx((1 + 4 + 0.25) / 3)
    assert check_loss(0.3).of(errors)[0] == pytest.approx([2.8, 0.3, 0.6, 0.35])
    assert huber_loss(1.0).for_caller(2.0).of(errors)[0] == pytest.approx([3, 0.25, 1, 0.0625])
    ordinary = np.tile([1.0, -1], 20)
    assert TAU.of(np.r_[ordinary, 1e6][None])[0, -2:] == pytest.approx([1, (3 / 0.6745) ** 2])
    assert WEIGHTED.of(np.r_[ordinary, 1e6][None]).mean() == pytest.approx(1)


def test_a_path_stops_early_only_on_a_clear_and_lasting_rise_in_large_models():
    coef = np.tril(np.ones((12, 12))).repeat(10, axis=1)
    wobble = np.tile([1.0, -1], 50)
    rising = 10 + np.abs(np.arange(12) - 1)[:, None] + 0 * wobble
    assert has_passed_minimum(coef, rising)
    assert not has_passed_minimum(coef[:4], rising[:4])
    assert not has_passed_minimum(coef, np.vstack((rising[:-1], rising[-1] + 100 * wobble)))
    assert not has_passed_minimum(coef, np.vstack((rising[:-1], rising[3])))
