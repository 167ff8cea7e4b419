"""Designs that would leak or mislead are mended, refused, or named in a warning."""

import numpy as np
import pytest

from tests.experiment.helpers import LOSO, said
from torcheeg_feats import InputError


def test_models_per_subject_name_the_split_that_one_class_per_subject_needs(run_on, noise):
    subject = np.repeat(range(4), 5)
    with pytest.raises(InputError, match="use split.scheme=leave_one_subject_out"):
        run_on(noise(20), {}, subject=subject, y=subject % 2)


def test_normalising_is_refused_or_doubted_where_it_erases_the_label(run_on, noise):
    subject, config = np.repeat(range(8), 10), LOSO | {"normalize_subjects": True}
    with pytest.raises(InputError, match="y: each subject has one class, and normalize_subjects"):
        run_on(noise(80), config, subject=subject, y=subject % 2)
    y = np.where(subject == 3, 1, np.arange(80) % 2)
    assert said(run_on(noise(80), config, subject=subject, y=y), "as for subject 3.")


def test_mrmr_with_its_default_levels_on_few_rows_is_doubted(run_on, noise):
    def warned(**options):
        config = {"selectors": {"s": {"method": "mrmr", "k": 2} | options}}
        return said(run_on(noise(20), config, y=np.arange(20) % 2), "selectors.s: mRMR's 20 levels")

    assert [warned(), warned(levels=20), warned(levels="auto")] == [1, 0, 0]
