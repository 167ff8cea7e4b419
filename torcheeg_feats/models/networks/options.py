"""Checks of a network's options."""

from collections.abc import Iterator, Mapping
from typing import Any

from torcheeg_feats._base.errors import InputError, check_choices


def idle_options(options: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield each option that is set but has no effect, with what it would need to have one."""
    gate = options["gate"]
    needs = {
        "group_by": (gate is not None, "a gate"),
        "k": (gate == "top_k", "the gate top_k"),
        "penalty": (gate not in (None, "top_k"), "the gate stochastic or hard_concrete"),
    }
    for option, (is_read, need) in needs.items():
        if options[option] is not None and not is_read:
            yield option, need


def check_options(options: Mapping[str, Any]) -> None:
    """Refuse a network's options where they are unknown or contradict each other."""
    encoder, class_weight = options["encoder"], options["class_weight"]
    if encoder == "given":
        raise InputError("this model had an encoder of your own: pass one again as encoder=...")
    if isinstance(encoder, str):
        check_choices("encoder", [encoder], ["compact"])
    if not options["handcrafted"] and (
        encoder is None or options["gate"] or options["spatial_filter"]
    ):
        raise InputError(
            "handcrafted=False needs an encoder, and leaves no use for a gate or spatial filter."
        )
    if isinstance(class_weight, str):
        check_choices("class_weight", [class_weight], ["balanced"])
    elif class_weight is not None and len(class_weight) != len(options["classes"]):
        raise InputError(
            f"class_weight needs one weight for each of the {len(options['classes'])} classes."
        )
    if any("windows" in step for step in options["extractor"]["preprocess"]):
        raise InputError(
            "the model takes one window at a time: cut them with the data module's `window`."
        )
