"""Under Lightning, nothing of one fit reaches the next, and no setting is lost on the way."""

import lightning
import numpy as np
import pytest
import torch

from tests.models.networks.quiet import QUIET
from tests.signals import NAMES, SFREQ
from torcheeg_feats import FeatureExtractor, InputError, Trials
from torcheeg_feats.data import DataWarning
from torcheeg_feats.experiment import EEGDataModule
from torcheeg_feats.features import BandPower
from torcheeg_feats.models import EEGClassifier, KeepBest
from torcheeg_feats.models.networks.epoch_scores import epoch_scores
from torcheeg_feats.models.networks.provenance import trials_seen

pytestmark = pytest.mark.filterwarnings("ignore", "error::torcheeg_feats.data.DataWarning")
X = 10 * np.random.default_rng(0).standard_normal((80, 4, 128)).astype(np.float32)
Y, SUBJECT = np.arange(80) % 2, np.arange(80) // 20
EASY = X * (1 + Y[:, None, None]).astype(np.float32)


def extractor(features, **options):
    return FeatureExtractor(features, **{"sfreq": SFREQ, "ch_names": NAMES} | options)


def data(x=X, module=EEGDataModule, columns=None, **options):
    trials = Trials.from_arrays(
        x, sfreq=SFREQ, ch_names=NAMES, **columns or {"subject": SUBJECT, "y": Y}
    )
    return module(trials, target="y", **{"batch_size": 16} | options)


def model(features, **options):
    torch.manual_seed(0)
    return EEGClassifier(
        features if isinstance(features, FeatureExtractor) else extractor(features),
        **{"classes": 2} | options,
    )


def fit(model, data, epochs=2, ckpt_path=None, **options):
    trainer = lightning.Trainer(max_epochs=epochs, accelerator="cpu", **QUIET | options)
    trainer.fit(model, data, ckpt_path=ckpt_path)
    return trainer


def trained(model, *arguments, **options):
    fit(model, *arguments, **options)
    return model


def filters(model):
    return model.extractor.families[0].weights.clone()


def test_each_fold_learns_its_own_csp_filters_and_a_checkpoint_keeps_its(tmp_path):
    shared, path = extractor("csp"), tmp_path / "a.ckpt"
    first = model(shared)
    fit(first, data(test_subjects=[0])).save_checkpoint(path)
    of_first = filters(first)
    second = trained(model(shared), data(test_subjects=[1]))
    torch.testing.assert_close(
        second.state_dict(), trained(model("csp"), data(test_subjects=[1])).state_dict()
    )
    assert torch.equal(filters(first), of_first)
    assert not torch.equal(filters(second), of_first)
    assert torch.equal(
        filters(trained(EEGClassifier.load_from_checkpoint(path), data(EASY))), of_first
    )

    resumed, other = model("csp"), data(EASY)
    fit(resumed, other, 3, path)
    rows = (other.table["part"] == "validation").to_numpy()
    stored = torch.cat([batch["features"] for batch in other.val_dataloader()])
    torch.testing.assert_close(stored, first.extractor(EASY[rows]))


def test_weights_that_have_seen_the_test_trials_are_named():
    shared = extractor({"band_power": {"learnable": True}})
    first = trained(model(shared), data(test_subjects=[0]))
    fit(first, data(test_subjects=[0]))
    with pytest.raises(DataWarning, match="the model's extractor learned from these test trials"):
        fit(model(shared), data(test_subjects=[1]))
    with pytest.raises(DataWarning, match="extractor, head learned"):
        fit(first, data(test_subjects=[2]))


def test_copies_of_a_training_trial_among_the_test_trials_are_named():
    with pytest.raises(DataWarning, match="20 test trials have the same signal"):
        data(np.concatenate([X[:60], X[:20]]), test_subjects=[3]).setup("fit")


def test_keep_best_starts_afresh_but_resumes_from_a_checkpoint(tmp_path):
    keep = KeepBest()
    fit(model("line_length"), data(EASY), 8, callbacks=[keep]).save_checkpoint(tmp_path / "a.ckpt")
    best = {name: value.clone() for name, value in keep._best.items()}
    again, anew = (
        trained(model("line_length"), data(), 8, callbacks=[k]) for k in (keep, KeepBest())
    )
    torch.testing.assert_close(again.state_dict(), anew.state_dict())
    worse = data(EASY, columns={"subject": SUBJECT, "y": 1 - Y})
    resumed = trained(model("line_length"), worse, 9, tmp_path / "a.ckpt", callbacks=[KeepBest()])
    torch.testing.assert_close(dict(resumed.state_dict()), best)


@pytest.mark.parametrize(
    ("built", "options", "message"),
    [
        ({"sfreq": 100}, {}, "sampled at 128 Hz.*built for 100 Hz"),
        ({"ch_names": ["P3", "P4", "O1", "O2"]}, {}, "unknown channel 'P3'"),
        ({}, {"classes": ["1", "0"]}, "classes=data.classes"),
        ({}, {"classes": ["1", "2"]}, "classes=data.classes"),
    ],
)
def test_a_model_for_other_data_is_refused(built, options, message):
    with pytest.raises(InputError, match=message):
        fit(model(extractor("band_power", **built), **options), data())


def test_channels_are_matched_by_name():
    x, names = X * np.array([1, 2, 3, 4], np.float32)[:, None], ["O2", "F3", "F4"]
    module = data(x)
    center = trained(model(extractor("line_length", ch_names=names)), module).normalize.center
    training = x[module.table["part"] == "train"]
    np.testing.assert_allclose(center, np.abs(np.diff(training)).mean((0, 2))[[3, 0, 1]], rtol=1e-5)


class Halving(EEGDataModule):
    def on_after_batch_transfer(self, batch, index):
        return batch | {"x": batch["x"] / 2} if self.trainer.training else batch


@pytest.mark.parametrize("options", [{}, {"encoder": "compact"}], ids=["frozen", "hybrid"])
@pytest.mark.parametrize(
    "way", [{"module": Halving}, {"augment": lambda x: x / 2}], ids=["hook", "option"]
)
def test_changed_training_signals_reach_the_features(way, options):
    network, seen = model("line_length", **options), {}
    network.normalize.register_forward_pre_hook(
        lambda module, x: seen.update({module.training: x[0].mean().item()})
    )
    fit(network, data(**way))
    assert seen[True] / seen[False] == pytest.approx(0.5, abs=0.05)


def test_validation_keeps_blocks_whole():
    module = data(columns={"y": Y, "block": np.arange(80) // 8})
    module.setup("fit")
    assert module.table.groupby("block")["part"].nunique().eq(1).all()


@pytest.mark.parametrize("precision", ["16-true", "bf16-true"])
@pytest.mark.parametrize(
    "options",
    [{}, {"encoder": "compact"}, {"spatial_filter": True}, {"gate": "stochastic"}],
    ids=str,
)
def test_half_precision_learns_from_features_in_float32(precision, options):
    x = 30 * EASY + 60_000  # whose powers overflow float16, and whose offset swamps bfloat16
    x[:, 0] = 0  # a flat channel, whose weights get a gradient of 0
    network, module = model("band_power", learning_rate=0.02, **options), data(x, test_subjects=[3])
    dtypes = set()
    network.normalize.register_forward_pre_hook(lambda _, features: dtypes.add(features[0].dtype))
    with pytest.warns(DataWarning, match="channel F3 is flat"):
        module.setup("fit")
    trainer = fit(network, module, 6, precision=precision)
    assert trainer.test(network, module, verbose=False)[0]["test_accuracy"] > 0.9
    assert dtypes == {network.normalize.center.dtype} == {torch.float32}
    assert network.half()(torch.from_numpy(EASY).half()).dtype == torch.float16


def test_a_checkpoint_of_one_learnable_module_loads(tmp_path):
    network = model(extractor(BandPower(sfreq=SFREQ, ch_names=NAMES, learnable=True)))
    fit(network, data()).save_checkpoint(tmp_path / "a.ckpt")
    assert len(network.extractor.state_dict()) == 1
    torch.testing.assert_close(
        EEGClassifier.load_from_checkpoint(tmp_path / "a.ckpt").state_dict(), network.state_dict()
    )


def test_a_family_that_would_load_as_another_is_named(tmp_path):
    class Mine(BandPower):
        pass

    trainer = fit(model(extractor(Mine(sfreq=SFREQ, ch_names=NAMES))), data())
    with pytest.raises(DataWarning, match="Mine would be loaded as the family 'band_power'"):
        trainer.save_checkpoint(tmp_path / "a.ckpt")


def test_balanced_accuracy_counts_only_the_classes_that_occur():
    scores = epoch_scores(3)(torch.tensor([0, 0, 0, 1, 2]), torch.tensor([0, 0, 0, 0, 2]))
    assert scores["balanced_accuracy"] == (3 / 4 + 1) / 2


def test_an_option_without_its_partner_is_named():
    with pytest.raises(DataWarning, match="k has no effect here: it needs the gate top_k"):
        model("hjorth", gate="stochastic", k=3)


def test_a_checkpoint_remembers_its_training_trials_and_its_extractor(tmp_path):
    path, trainer = tmp_path / "a.ckpt", lightning.Trainer(accelerator="cpu", **QUIET)
    fit(model("band_power"), data(test_subjects=[0])).save_checkpoint(path)
    trainer.test(model("band_power"), data(test_subjects=[0]), path)
    for network, given in [
        (EEGClassifier.load_from_checkpoint(path), None),
        (model("band_power"), path),
    ]:
        with pytest.raises(DataWarning, match="head learned from these test trials"):
            trainer.test(network, data(test_subjects=[1]), given)
    for other, key in [
        ({"band_power": {"log": True}}, "features"),
        (extractor("band_power", ch_names=NAMES[::-1]), "ch_names"),
    ]:
        with pytest.raises(DataWarning, match=f"trained with other {key} than"):
            trainer.test(model(other), data(test_subjects=[0]), path)


def test_an_untrained_model_and_early_stopping_without_validation_are_named():
    with pytest.raises(DataWarning, match="has not been trained"):
        lightning.Trainer(accelerator="cpu", **QUIET).test(model("hjorth"), data(test_subjects=[0]))
    with pytest.raises(InputError, match="validation_fraction"):
        fit(model("hjorth"), data(validation_fraction=0), callbacks=[KeepBest()])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (
            lambda: model(extractor("nsi", preprocess={"windows": {"seconds": 1}})),
            "one window at a time",
        ),
        (lambda: model("nsi", handcrafted=False), "needs an encoder"),
        (lambda: model("nsi", class_weight=[1, 2, 3]), "one weight for each of the 2"),
        (lambda: model("nsi", encoder=torch.nn.Flatten()), "give encoder_features"),
        (lambda: model("nsi", encoder_features=3), "give one, or neither"),
        (lambda: model("nsi", gate="top_k"), "needs k"),
        (lambda: model("nsi")(), "give x"),
        (
            lambda: model("nsi", encoder="compact")(features=torch.ones(1, 4)),
            "needs the signals",
        ),
        (
            lambda: model("nsi").on_load_checkpoint({"torcheeg_feats_format_version": 4}),
            "later release",
        ),
        (lambda: data(test_subjects=range(4)), "leave some to train on"),
        (lambda: data().test_dataloader(), "give test_subjects"),
    ],
)
def test_options_that_cannot_work_are_refused(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


def test_a_network_takes_an_extractor_with_steps_and_bare_tensors():
    network = model(extractor("nsi", preprocess="average_reference")).eval()
    torch.testing.assert_close(network.predict_step(torch.from_numpy(X)), network(X).softmax(-1))


def test_a_checkpoint_without_a_version_is_of_the_first():
    network = model({"hilbert_huang": {"kinds": ["frequency"]}})
    with pytest.raises(DataWarning, match="from an earlier release"):
        network.on_load_checkpoint({})


def test_only_modules_with_weights_of_their_own_remember_their_training_trials():
    assert list(trials_seen(model("nsi", gate="stochastic"))) == ["gate", "head.1"]


def test_balanced_weights_are_inverse_to_the_class_sizes():
    network = model("nsi", class_weight="balanced")
    network.calibrate([(torch.from_numpy(X[:8]), torch.tensor([0] * 6 + [1] * 2))])
    assert network.class_weights.tolist() == pytest.approx([4 / 6, 4 / 2])


def test_the_compact_encoders_output_starts_at_mean_0_and_deviation_1():
    network, seen = model("nsi", encoder="compact"), []
    network.calibrate([(torch.from_numpy(EASY), torch.from_numpy(Y))])
    network.normalize_encoded.register_forward_hook(
        lambda module, x, out: seen.append(out.detach())
    )
    network(EASY)
    np.testing.assert_allclose(
        [seen[0].mean(0), seen[0].std(0, correction=0)], [[0] * 48, [1] * 48], atol=1e-4
    )
