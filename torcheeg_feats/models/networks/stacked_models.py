"""Many `EEGClassifier`s of one architecture, computed as one.

`torch.vmap` runs the layers of a single model over a leading axis of models, so a stack needs no
second copy of any architecture. Random draws are passed in, so that each model can have its own.
"""

import copy
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from itertools import chain

import torch
from torch import Tensor, nn

from .classifier import EEGClassifier

Tensors = dict[str, Tensor]


class _GivenDropout(nn.Module):
    """Dropout with a mask that is given to it. Without one it passes its input on."""

    def __init__(self) -> None:
        super().__init__()
        self.mask: Tensor | None = None
        self.row_shape = torch.Size()

    def forward(self, x: Tensor) -> Tensor:
        self.row_shape = x.shape[1:]
        return x if self.mask is None else x * self.mask.to(x.dtype)


class _Layers(nn.Module):
    """The layers of a model that follow its normalised features and signals."""

    def __init__(self, model: EEGClassifier) -> None:
        super().__init__()
        self.gate = model.gate
        self.encoder = model.encoder
        self.normalize_encoded = model.normalize_encoded
        self.head = model.head
        self.dropouts: list[_GivenDropout] = []

    def replace_dropouts(self) -> None:
        for parent in list(self.modules()):
            for name, child in parent.named_children():
                if isinstance(child, nn.Dropout):
                    self.dropouts.append(_GivenDropout())
                    setattr(parent, name, self.dropouts[-1])

    def forward(self, inputs: Tensors, draws: Tensors) -> tuple[Tensor, Tensor]:
        """The outputs `(row, output)` and the gate's penalty. Without draws it is in evaluation."""
        # Keep this in step with `EEGClassifier._from_branches`.
        branches = []
        if "features" in inputs:
            features = inputs["features"]
            if self.gate is not None:
                gates = self.gate.settled()
                if "gate_noise" in draws:
                    gates = self.gate._with_noise(draws["gate_noise"], inputs["temperature"])
                features = features * self.gate._per_column(gates)
            branches.append(features)
        if self.encoder is not None:
            branches.append(self.normalize_encoded(self.encoder(inputs["signals"]).flatten(1)))
        for number, dropout in enumerate(self.dropouts):
            dropout.mask = draws.get(f"dropout_{number}")
        outputs = self.head(branches[0] if len(branches) == 1 else torch.cat(branches, -1)).float()
        penalty = outputs.new_zeros(()) if self.gate is None else self.gate.penalty()
        return outputs, penalty


def architecture_of(model: EEGClassifier) -> Hashable:
    """Models whose architectures are equal can be stacked."""
    layers = _Layers(model)
    tensors = chain(layers.named_parameters(), layers.named_buffers())
    shapes = tuple((name, tensor.shape) for name, tensor in tensors)
    options = ("handcrafted", "gate", "group_by", "k", "encoder", "network")
    return shapes, tuple(model.hparams[option] for option in options), bool(model.classes)


class StackedModels:
    """Computes the outputs of many models, whose weights are the rows of one matrix."""

    def __init__(self, models: Sequence[EEGClassifier]) -> None:
        self._members = [_Layers(model) for model in models]
        self._layers = copy.deepcopy(self._members[0])
        self._layers.replace_dropouts()
        self._shapes = {name: weight.shape for name, weight in self._layers.named_parameters()}
        self._sizes = [shape.numel() for shape in self._shapes.values()]

        # Some buffers differ between models, such as a layout behind a selector.
        buffers = [dict(member.named_buffers()) for member in self._members]
        stacked = {
            name: torch.stack([of_model[name] for of_model in buffers]) for name in buffers[0]
        }
        self.per_model_buffers = {name: b for name, b in stacked.items() if not (b == b[0]).all()}

    def initial_weights(self) -> Tensor:
        """The models' present weights, as `(model, weight)`."""
        flat = [nn.utils.parameters_to_vector(member.parameters()) for member in self._members]
        return torch.stack(flat).detach()

    @torch.no_grad()
    def write_back(self, weights: Tensor) -> None:
        """Give each model its row of `weights`."""
        for member, row in zip(self._members, weights, strict=True):
            for weight, values in zip(member.parameters(), row.split(self._sizes), strict=True):
                weight.copy_(values.view_as(weight))

    def per_weight(self, models: Sequence[EEGClassifier], option: str) -> Tensor:
        """An option of the optimizer, such as `lr`, for each weight: `(model, weight)`."""
        rows = []
        for model, member in zip(models, self._members, strict=True):
            value_of = {
                id(weight): group[option]
                for group in model._parameter_groups()
                for weight in group["params"]
            }
            rows.append([float(value_of[id(weight)]) for weight in member.parameters()])
        return torch.tensor(rows).repeat_interleave(torch.tensor(self._sizes), dim=1)

    def draw(self, n_rows: int, dropout: float, generator: torch.Generator) -> Tensors:
        """Make one model's random draws for one step, on the CPU. Call `outputs` once before."""
        draws = {}
        if self._layers.gate is not None:
            draws["gate_noise"] = self._layers.gate._noise((n_rows,), torch.empty(0), generator)
        for number, layer in enumerate(self._layers.dropouts):
            uniform = torch.rand(n_rows, *layer.row_shape, generator=generator)
            draws[f"dropout_{number}"] = uniform.ge_(dropout).div_(1 - dropout)
        return draws

    def outputs(
        self, weights: Tensor, buffers: Mapping[str, Tensor], inputs: Tensors, draws: Tensors
    ) -> tuple[Tensor, Tensor]:
        """The outputs `(model, row, output)`, and the penalty `(model,)` of each model's gate.

        All arguments have a leading axis of models. That of `draws` may be 1, if all share them.
        """
        state = dict(buffers)
        for (name, shape), values in zip(
            self._shapes.items(), weights.split(self._sizes, 1), strict=True
        ):
            state[name] = values.unflatten(1, shape)
        shares_draws = all(len(values) == 1 for values in draws.values())
        if shares_draws:
            draws = {name: values[0] for name, values in draws.items()}
        of_one_model = partial(torch.func.functional_call, self._layers, tie_weights=False)
        axes = 0, (0, None if shares_draws else 0)
        return torch.vmap(of_one_model, axes)(state, (inputs, draws))
