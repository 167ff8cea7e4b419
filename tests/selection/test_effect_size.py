import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.feature_selection import f_classif

from tests.selection.problems import problems
from torcheeg_feats import reference
from torcheeg_feats.selection import EffectSize


@given(problems(), st.sampled_from(["wilks", "roy"]))
def test_forward_selection_equals_the_reference(problem, measure):
    x, y = problem
    k = min(x.shape[1], 10)
    assert EffectSize(k, measure=measure).fit(x, y).selected_.tolist() == reference.forward_manova(
        x, y, k=k, measure=measure
    )


@pytest.mark.parametrize(
    ("measure", "row"), [("wilks", "Wilks' lambda"), ("roy", "Roy's greatest root")]
)
def test_effect_sizes_equal_statsmodels_and_the_f_test(measure, row, rng):
    from statsmodels.multivariate.manova import MANOVA

    y = np.arange(80) % 4
    x = rng.normal(size=(80, 12)) + rng.normal(size=(4, 12))[y]
    selector = EffectSize(5, measure=measure).fit(x, y)
    design = np.column_stack([np.ones(80), np.eye(4)[y, 1:]])
    value = float(
        MANOVA(x[:, selector.selected_], design)
        .mv_test([("y", np.eye(4)[1:])])["y"]["stat"]
        .loc[row, "Value"]
    )
    assert selector.statistic_[-1] == pytest.approx(
        value if measure == "wilks" else value / (1 + value)
    )
    np.testing.assert_allclose(selector.scores_, f_classif(x, y)[0] * 3 / 76)
    assert selector.univariate_from_ is None


def test_past_a_singular_scatter_the_ranking_goes_on_by_cohen(rng):
    x, y = rng.normal(size=(35, 500)), np.arange(35) % 5
    selector = EffectSize(200, measure="wilks").fit(x, y)
    assert selector.univariate_from_ == 30
    assert len(set(selector.selected_)) == 200
    assert (np.diff(selector.scores_[selector.selected_[30:]]) <= 0).all()


@pytest.mark.parametrize("measure", ["wilks", "roy"])
def test_forward_selection_among_many_more_columns_than_a_shortlist(measure, rng):
    x, y = rng.normal(size=(30, 500)) + rng.normal(size=(30, 1)), np.arange(30) % 5
    expected = reference.forward_manova(x, y, k=14, measure=measure)
    assert EffectSize(14, measure=measure).fit(x, y).selected_.tolist() == expected


@pytest.mark.parametrize("n_classes", [2, 5])
def test_wilks_still_adds_the_best_column_when_lambda_is_below_the_rounding(n_classes, rng):
    x, y = rng.normal(size=(40, 4000)), np.arange(40) % n_classes
    total = (x - x.mean(0)).astype(np.longdouble)
    within = total - np.stack([total[y == c].mean(0) for c in range(n_classes)])[y]
    floor, lambda_ = 1e-10 * (within**2).sum(0), 1
    for column in EffectSize(40 - n_classes, measure="wilks").fit(x, y).selected_:
        left = (within**2).sum(0)
        gains = np.where(left > floor, (total**2).sum(0) / left.clip(floor), 0)
        assert gains[column] > 0.999 * gains.max()
        lambda_ /= gains[column]
        for table in (total, within):
            own = table[:, column].copy()
            table -= np.outer(own, own @ table) / (own @ own)
    assert lambda_ < 1e-20
