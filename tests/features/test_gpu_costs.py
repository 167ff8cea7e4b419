"""What one DEAP subject asks of a GPU at a budget of 1 GiB, counted on shapes alone."""

import pytest
import torch

from benchmarks import training
from benchmarks.dispatch import count_operations
from tests.features.cases import OURS, extractor
from torcheeg_feats.data.datasets.deap import CHANNELS
from torcheeg_feats.features.presets import PRESETS

pytest.importorskip("triton")
SUBJECT = torch.empty(40, 32, 7680, device="meta")
BUDGET = 2**30


def cost(spec, x=SUBJECT):
    built = extractor([spec], ch_names=CHANNELS, memory_budget=BUDGET)
    built(x)  # builds the constants
    return count_operations(built, x)


@pytest.mark.parametrize(
    ("name", "launches", "traffic"),
    [
        ("liu2018", 150, 65),
        ("conneau2014", 200, 100),
        ("jenke2014", 2000, 1500),
        ("ackermann2016", 2000, 4000),
    ],
)
def test_a_preset_takes_few_launches_and_little_traffic(name, launches, traffic):
    counts = cost(name)
    assert counts.operations <= launches and counts.syncs == 0
    assert counts.moved_bytes <= traffic * SUBJECT.nbytes


@pytest.mark.parametrize(
    "name", [*PRESETS, *(name for name in OURS if name not in ("csp", "tangent_space"))]
)
def test_the_peak_stays_within_the_budget(name):
    assert cost(name, torch.empty(120, 32, 7680, device="meta")).peak_bytes <= BUDGET


@pytest.mark.parametrize("name", ["dfa", "higuchi", "bispectrum", "wpli", "spectral_shape", "dwt"])
def test_these_families_do_next_to_nothing_in_float64(name):
    assert cost(name).float64_bytes < 0.1 * SUBJECT.nbytes


@pytest.mark.parametrize("name", ["liu2018", "conneau2014"])
def test_the_compiler_takes_the_kernels_into_one_graph(name):
    built, graphs = extractor([name], ch_names=CHANNELS), []
    x = torch.empty(2, 32, 1280, device="meta")
    torch.compiler.reset()
    torch.compile(built, backend=lambda graph, _: graphs.append(graph) or graph, fullgraph=True)(x)
    assert "torch.ops.torcheeg_feats.waveform_statistics" in graphs[0].code


@pytest.mark.parametrize(("name", "n_trials"), training.T4_BATCHES.items())
def test_a_training_step_on_whole_trials_leaves_a_third_of_a_t4_free(name, n_trials):
    assert training.peak_bytes(name, n_trials) < 10e9
