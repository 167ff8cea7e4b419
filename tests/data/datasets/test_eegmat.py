import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from torcheeg_feats import load

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")


def test_eegmats_edfs_give_their_first_minute_at_any_rate(shared):
    import mne
    import scipy.signal

    trials = load(shared / "eegmat" / "edf", resample=128)
    assert trials.table[["subject", "y"]].to_numpy().tolist() == [
        ["0", 0],
        ["0", 1],
        ["1", 0],
        ["1", 1],
    ]
    first_minute = mne.io.read_raw(shared / "eegmat" / "edf" / "Subject01_1.edf").get_data()[
        :19, :30_000
    ]
    expected = scipy.signal.resample_poly(first_minute, 32, 125, axis=1)
    assert np.corrcoef(trials.signals()[2].ravel(), expected.ravel())[0, 1] > 0.999


def test_the_download_checks_every_file(tmp_path, cli, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    served, requested = tmp_path / "served", []
    served.mkdir()
    files = {f"Subject00_{task}.edf": bytes([task]) * 5000 for task in (1, 2)}
    (served / "SHA256SUMS.txt").write_text(
        "".join(
            f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items()
        )
    )
    (served / "Subject00_1.edf").write_bytes(files["Subject00_1.edf"])

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requested.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=served)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        fetch = partial(
            cli,
            "download",
            "eegmat",
            "--out",
            "got",
            "--subjects",
            1,
            "--mirror",
            f"http://127.0.0.1:{server.server_port}",
        )
        assert "cannot download" in fetch().stderr
        (served / "Subject00_2.edf").write_bytes(b"damaged")
        assert "does not match its checksum" in fetch().stderr
        assert not (tmp_path / "got" / "Subject00_2.edf").exists()
        (served / "Subject00_2.edf").write_bytes(files["Subject00_2.edf"])
        assert "Zyma" in fetch().stdout
        server.shutdown()
    assert {name: (tmp_path / "got" / name).read_bytes() for name in files} == files
    assert requested.count("/Subject00_1.edf") == 1
