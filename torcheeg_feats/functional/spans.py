"""Turning a time span in seconds into a range of samples."""

from torcheeg_feats._base.errors import InputError


def sample_range(
    span: tuple[float | None, float | None] | None, sfreq: float, n_times: int
) -> tuple[int, int]:
    """The samples of `[start, stop)` in seconds. None is open; negative counts from the end."""
    if span is None:
        return 0, n_times
    start, stop = (
        default if time is None else round(time * sfreq) + (n_times if time < 0 else 0)
        for time, default in zip(span, (0, n_times), strict=True)
    )
    if not 0 <= start < stop <= n_times:
        raise InputError(
            f"the span {list(span)} s does not lie within the signal's {n_times / sfreq:g} s. "
            "Give [start, stop] in seconds inside it, and check that time is the last axis."
        )
    return start, stop
