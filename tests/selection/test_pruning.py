from contextlib import nullcontext

from hypothesis import given
from hypothesis import strategies as st

from tests.selection.problems import problems
from torcheeg_feats import functional, reference
from torcheeg_feats.selection import CorrelationPruner


@given(problems(), st.floats(0.1, 0.99))
def test_pruning_equals_the_reference(problem, threshold):
    for path in (nullcontext, functional.tensor_path):
        with path():
            kept = CorrelationPruner(threshold).fit(problem[0]).selected_
        assert kept.tolist() == reference.prune(problem[0], threshold=threshold)
