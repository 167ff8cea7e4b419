"""The picture of `info --plot`."""

import numpy as np
from matplotlib.image import imread

from tests.data.sines import AMPLITUDES, PLAIN, sines
from tests.data.writers import NAMES, write_edf
from tests.signals import save_npz
from torcheeg_feats import Trials
from torcheeg_feats.data.preview import preview


def test_each_channel_has_its_trace_to_scale_and_its_spectrum():
    x = sines() + 4200
    traces, spectra = preview(Trials.from_arrays(x[None], sfreq=128, ch_names=NAMES)).axes
    assert [label.get_text() for label in traces.get_yticklabels()] == NAMES
    assert traces.get_title("left").startswith("Rows are 100 ")
    np.testing.assert_allclose(
        [50 * np.ptp(line.get_ydata()) for line in traces.lines], AMPLITUDES, rtol=0.1
    )
    assert tuple(line.get_xdata()[line.get_ydata().argmax()] for line in spectra.lines) == PLAIN


def test_info_draws_awkward_data_and_overwrites_no_recording(tmp_path, cli):
    x = np.tile(sines(seconds=0.1), (24, 1, 1))
    x[:, 0], x[:, 1] = 0, np.nan
    path = save_npz(tmp_path / "a.npz", X=x, ch_names=["$\\oops{$", "F4", "\u8111", "O2"])
    result = cli("info", path, "--plot", "a.png")
    assert (result.returncode, result.stderr) == (0, "")
    assert imread(tmp_path / "a.png").std() > 0.05
    content = write_edf(tmp_path / "a.edf", sines()).read_bytes()
    assert "must end in .png" in cli("info", path, "--plot", "a.edf").stderr
    assert (tmp_path / "a.edf").read_bytes() == content


def test_a_loud_channel_is_drawn_smaller_and_says_so():
    x = sines() * [[1], [1], [1], [100]]
    traces = preview(Trials.from_arrays(x[None], sfreq=128, ch_names=NAMES)).axes[0]
    assert traces.get_yticklabels()[3].get_text() == "O2 \N{DIVISION SIGN} 50"
    assert np.ptp(traces.lines[3].get_ydata()) < 2
