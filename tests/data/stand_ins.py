"""Files in the layouts of data sets that cannot be shipped."""

import os
import pickle

import mne
import numpy as np
import scipy.io

from tests.signals import eeg_like

LABELS = np.array([[7.5, 2, 5, 9], [5, 6.25, 1, 3.5]])


def stand_in(path, *, protocol=2, **changes):
    arrays = {"data": eeg_like(2, 40, 640), "labels": LABELS} | changes
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".mat":
        scipy.io.savemat(path, arrays)
    else:
        path.write_bytes(pickle.dumps(arrays, protocol))
    return arrays["data"]


def write_bdf(path, names, samples, sfreq):
    """Whole numbers (channel, time) as a BDF whose step is one microvolt."""

    def fields(width, *values):
        return b"".join(str(value).ljust(width).encode() for value in values)

    n, n_records = len(names), samples.shape[1] // sfreq
    header = (
        b"\xffBIOSEMI"
        + fields(80, "", "")
        + fields(8, "01.01.10", "00.00.00", 256 * (n + 1))
        + fields(44, "24BIT")
    )
    header += (
        fields(8, n_records, 1)
        + fields(4, n)
        + fields(16, *names)
        + fields(80, *[""] * n)
        + fields(8, *["uV"] * n)
    )
    header += (
        fields(8, *([-(2**23)] * n + [2**23 - 1] * n) * 2)
        + fields(80, *[""] * n)
        + fields(8, *[sfreq] * n)
        + fields(32, *[""] * n)
    )
    records = np.ascontiguousarray(samples.reshape(n, n_records, sfreq).swapaxes(0, 1), "<i4")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(header + records.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())


TYPED = ["EEG FP1-REF", "t3", "Fc5.", "ECG", "HEOG"]


def raw(seconds=20, sfreq=128, names=TYPED, seed=0):
    made = mne.io.RawArray(
        eeg_like(len(names), seconds * sfreq, seed=seed) * 1e-6,
        mne.create_info(names, sfreq, "eeg"),
    )
    return made.set_annotations(mne.Annotations([2, 6, 12], [3, 4, 0], ["sad", "happy", "sad"]))


class Payload:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)
