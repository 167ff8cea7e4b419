import pickle

import numpy as np
import pandas as pd
import pytest

from tests.data.stand_ins import write_bdf
from tests.signals import eeg_like
from torcheeg_feats import InputError, load
from torcheeg_feats.data.datasets import deap

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")


def ratings_table(path, n_trials):
    table = pd.DataFrame(
        {
            "Participant_id": np.repeat([1, 24], n_trials),
            "Trial": np.tile(np.arange(1, n_trials + 1), 2),
        }
    )
    table = table.assign(
        Experiment_id=n_trials + 1 - table["Trial"],
        Valence=1 + table["Trial"] / 10,
        Arousal=2,
        Dominance=3,
        Liking=4,
        Familiarity=np.nan,
    )
    path.parent.mkdir(exist_ok=True)
    table[::-1].to_csv(path, index=False, sep=";", decimal=",")


def test_deaps_original_files_go_by_names_and_masked_codes(tmp_path):
    starts, n_times = 512 * (4 + 2 * np.arange(40)), 512 * 85
    status = np.zeros(n_times, int)
    status[starts - 300], status[starts], status[starts + 1] = 3, 4, 4
    for name, order, status_name, high_bits in [
        ("s01", deap.CHANNELS[::-1], "Status", 0),
        ("s24", deap.CHANNELS, "", 0x19FF00),
    ]:
        signals = [np.arange(n_times) + 100_000 * deap.CHANNELS.index(channel) for channel in order]
        write_bdf(
            tmp_path / "data_original" / f"{name}.bdf",
            [*order, "EXG1", status_name],
            np.array([*signals, status, status + high_bits]),
            512,
        )
    ratings_table(tmp_path / "metadata_csv" / "participant_ratings.csv", 40)
    for subject in load(tmp_path / "data_original", duration=1):
        np.testing.assert_allclose(
            subject.signals()[..., 0], starts[:, None] + 100_000 * np.arange(32)
        )
        np.testing.assert_allclose(subject.baselines()[:, 0, 0], starts - 3 * 512)
        np.testing.assert_allclose(subject.table["valence"], 1 + np.arange(1, 41) / 10)
    write_bdf(
        tmp_path / "data_original" / "s02.bdf",
        [*deap.CHANNELS, "Status"],
        np.array([*signals, status])[:, : 512 * 20],
        512,
    )
    with pytest.raises(InputError, match="starts 8 videos, where DEAP has 40"):
        load(tmp_path / "data_original").select("s02").signals()
    assert load(tmp_path / "data_original" / "s02.bdf").dataset == "BDF"


def test_the_ratings_table_mends_preprocessed_files_in_video_order(tmp_path):
    (tmp_path / "s24.dat").write_bytes(
        pickle.dumps({"data": eeg_like(3, 40, 500), "labels": np.zeros((3, 4))})
    )
    ratings_table(tmp_path / "r.csv", 3)
    assert load(tmp_path / "s24.dat", ratings=tmp_path / "r.csv").table["valence"].tolist() == [
        1.3,
        1.2,
        1.1,
    ]


@pytest.mark.parametrize(("names", "sfreq"), [(deap.CHANNELS, 256), (["Cz", "Pz"], 512)])
def test_another_labs_file_of_the_same_name_is_an_ordinary_recording(tmp_path, names, sfreq):
    write_bdf(tmp_path / "s01.bdf", names, np.zeros((len(names), sfreq), int), sfreq)
    assert load(tmp_path / "s01.bdf").dataset == "BDF"
