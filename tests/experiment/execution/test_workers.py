def test_jobs_take_turns_on_several_gpus(monkeypatch):
    import torch

    from torcheeg_feats.experiment.execution.workers import Workers

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    assert Workers().count() == 2
    assert [device for _, device in Workers(jobs=1).map(lambda job, device: device, range(3))] == [
        "cuda:0",
        "cuda:1",
        "cuda:0",
    ]
