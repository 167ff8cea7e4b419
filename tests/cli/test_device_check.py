import pytest
import torch

from tests.features.cases import OURS
from torcheeg_feats import InputError
from torcheeg_feats.cli import commands, device_check, study_check
from torcheeg_feats.features import Hjorth
from torcheeg_feats.functional._runtime.gpu_kernels import GpuKernel
from torcheeg_feats.functional._runtime.kernel_choice import routed
from torcheeg_feats.models.networks.stacked_optimizer import StackedAdamW


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(device_check, "_TIMED_TRIALS", 2)
    monkeypatch.setattr(device_check, "_TIMED_SECONDS", 8)
    monkeypatch.setattr(device_check, "_SECONDS_PER_TIMING", 1e-9)


def rows(text):
    header, _, *lines = (
        [cell.strip() for cell in line.split("|")[1:-1]]
        for line in text.splitlines()
        if "|" in line
    )
    return {line[0]: dict(zip(header, line, strict=True)) for line in lines}


def test_every_family_passes_on_the_cpu(capsys, no_report):
    commands.check(None, "cpu")
    out = capsys.readouterr().out
    found = rows(out)
    assert set(OURS) < set(found) and {row["result"] for row in found.values()} == {"ok"}
    assert found["hoc"]["kernels"] == "Numba" and float(found["hoc"]["CPU, ms"]) > 0
    assert f"torch {torch.__version__.partition('+')[0]}" in out


def test_another_device_is_timed_against_the_cpu(gpu, capsys):
    commands.check(["hjorth", "csp", "filtered hoc", "preprocessing"], "lazy")
    found = rows(capsys.readouterr().out)
    assert [row["result"] for row in found.values()] == ["ok"] * 4
    assert float(found["hjorth"]["times faster"]) > 0 and found["hjorth"]["kernels"] == "none"


def _raise(x):
    raise RuntimeError("no kernel image\nmore")


@pytest.mark.parametrize(
    ("change", "result"),
    [
        (lambda x: x * 1.001, "differs from the reference"),
        (lambda x: x * torch.nan, "differs from the reference"),
        (lambda x: x * (1 + (x.shape[1] == 32)), "differs from the CPU on a large batch"),
        (_raise, "RuntimeError: no kernel image"),
    ],
)
def test_a_wrong_family_is_named_and_the_others_go_on(gpu, change, result, monkeypatch, capsys):
    right = Hjorth.values

    def wrong(self, signal):
        values = right(self, signal)
        return values if values.device.type == "cpu" else change(values)

    monkeypatch.setattr(Hjorth, "values", wrong)
    with pytest.raises(InputError, match=r"failed on lazy: hjorth\."):
        commands.check(["hjorth", "nsi"], "lazy")
    assert [row["result"] for row in rows(capsys.readouterr().out).values()] == [result, "ok"]


@pytest.mark.filterwarnings("ignore:the GPU kernel")
def test_triton_kernels_are_listed_and_so_are_those_that_gave_way(monkeypatch, capsys):
    pytest.importorskip("triton")
    monkeypatch.setattr(GpuKernel.registry["weighted_steps"], "failure", "OSError: no compiler")
    with routed("gpu_kernels"):
        commands.check(["statistics", "higuchi"], "auto")
    out = capsys.readouterr().out
    assert [row["kernels"] for row in rows(out).values()] == ["none", "Triton waveform_statistics"]
    assert "weighted_steps failed" in out and "no compiler" in out


@pytest.mark.parametrize(
    ("arguments", "words"), [(["hjort"], "hjorth"), (["--device", "tpu"], "cuda")]
)
def test_a_wrong_name_is_refused(cli, arguments, words):
    result = cli("check", *arguments)
    assert result.returncode == 1 and words in result.stderr and not result.stdout


@pytest.mark.parametrize("name", study_check.STUDIES)
def test_a_study_on_the_device_is_compared_with_the_cpu(gpu, name, capsys, no_report):
    commands.check([name], "lazy")
    row = rows(capsys.readouterr().out)[name]
    assert row["result"] == "ok" and float(row["times faster"]) > 0


def test_a_study_that_predicts_otherwise_on_the_device_fails(gpu, monkeypatch, no_report):
    step = StackedAdamW.step
    monkeypatch.setattr(
        StackedAdamW,
        "step",
        lambda self, gradients, active: step(
            self, gradients if gradients.is_cpu else -gradients, active
        ),
    )
    with pytest.raises(InputError, match="failed on lazy: stacked training"):
        commands.check(["stacked training"], "lazy")
