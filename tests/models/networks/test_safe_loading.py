"""No checkpoint runs code, wherever it comes from."""

import http.server
import io
import threading
from functools import partial
from pathlib import Path

import lightning
import pytest
import torch

from tests.data.stand_ins import Payload
from tests.models.networks.quiet import QUIET
from tests.signals import NAMES
from torcheeg_feats import FeatureExtractor, InputError
from torcheeg_feats.experiment import EEGDataModule
from torcheeg_feats.models import EEGClassifier


@pytest.fixture
def address(tmp_path, monkeypatch):
    """Serve the working directory on this machine."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TORCH_HOME", str(tmp_path / "torch"))
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def model():
    return EEGClassifier(FeatureExtractor("hjorth", sfreq=128, ch_names=NAMES), classes=2)


@pytest.mark.parametrize("cls", [EEGClassifier, EEGDataModule])
@pytest.mark.parametrize("options", [{}, {"weights_only": False}])
def test_a_checkpoint_with_code_is_refused_from_every_source(address, tmp_path, cls, options):
    path = Path("http_model.ckpt")
    torch.save({"state_dict": {}, "hyper_parameters": {"x": Payload(tmp_path / "ran")}}, path)
    for source in (path, f"{address}/{path}", io.BytesIO(path.read_bytes())):
        with pytest.raises(InputError, match="could run code"):
            cls.load_from_checkpoint(source, **options)
    assert not (tmp_path / "ran").exists()


def test_a_trainer_runs_no_code_from_its_ckpt_path(address, tmp_path):
    torch.save({"state_dict": Payload(tmp_path / "ran")}, "a.ckpt")
    batches = torch.utils.data.DataLoader(torch.randn(2, 4, 128))
    with pytest.raises(InputError, match="could run code"):
        lightning.Trainer(**QUIET).predict(model(), batches, ckpt_path=f"{address}/a.ckpt")
    assert not (tmp_path / "ran").exists()


def test_two_addresses_that_end_alike_give_their_own_models(address):
    for folder in ("a", "b"):
        saved = model()
        Path(folder).mkdir()
        content = {"state_dict": saved.state_dict(), "hyper_parameters": dict(saved.hparams)}
        torch.save(
            content | {"pytorch-lightning_version": lightning.__version__}, f"{folder}/m.ckpt"
        )
        loaded = EEGClassifier.load_from_checkpoint(f"{address}/{folder}/m.ckpt", "cpu")
        torch.testing.assert_close(loaded.state_dict(), saved.state_dict())
