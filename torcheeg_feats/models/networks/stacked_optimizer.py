"""AdamW for a stack of models, each of which has its own settings and may sit a step out."""

from typing import NamedTuple

import torch
from torch import Tensor

# The defaults of torch's AdamW and GradScaler.
_BETA_1 = 0.9
_BETA_2 = 0.999
_EPSILON = 1e-8
_FIRST_LOSS_SCALE = 2.0**16


class StackedAdamW(NamedTuple):
    """The state of the optimizer. Each field has one row per model, and changes in place."""

    weights: Tensor
    learning_rates: Tensor
    weight_decays: Tensor
    mean_gradients: Tensor
    mean_squares: Tensor
    n_steps: Tensor  # (model, 1)
    loss_scales: Tensor  # (model, 1): in float16, small gradients would otherwise round to 0

    @classmethod
    def start(
        cls, weights: Tensor, learning_rates: Tensor, weight_decays: Tensor
    ) -> "StackedAdamW":
        """The state before the first step."""
        n_steps = torch.zeros_like(weights[:, :1])
        moments = torch.zeros_like(weights), torch.zeros_like(weights)
        scales = n_steps + _FIRST_LOSS_SCALE
        return cls(
            weights,
            learning_rates.to(weights),
            weight_decays.to(weights),
            *moments,
            n_steps,
            scales,
        )

    def of_models(self, positions: Tensor) -> "StackedAdamW":
        """A copy of the state of some models."""
        return StackedAdamW(*(field.index_select(0, positions) for field in self))

    def update_models(self, positions: Tensor, state: "StackedAdamW") -> None:
        """Take over the `state` that `of_models` gave, after it has taken steps."""
        for field, values in zip(self, state, strict=True):
            field.index_copy_(0, positions, values)

    def unscale(self, gradients: Tensor) -> tuple[Tensor, Tensor]:
        """Undo the loss scale. Return the gradients, and which models `(model, 1)` may step.

        A model whose gradient has overflowed sits the step out, and halves its scale.
        """
        gradients = gradients / self.loss_scales
        is_finite = gradients.isfinite().all(1, keepdim=True)
        self.loss_scales.mul_(torch.where(is_finite, 1.0, 0.5))
        return gradients.where(is_finite, 0), is_finite

    def step(self, gradients: Tensor, is_active: Tensor) -> None:
        """Take a step with the models for which `is_active` `(model, 1)` is 1, and not 0."""
        self.n_steps.add_(is_active)
        self.mean_gradients.lerp_(gradients, (1 - _BETA_1) * is_active)
        self.mean_squares.lerp_(gradients.square(), (1 - _BETA_2) * is_active)
        n_steps = self.n_steps.clamp_min(1)
        spread = (self.mean_squares / (1 - _BETA_2**n_steps)).sqrt_().add_(_EPSILON)
        direction = self.mean_gradients / spread.mul_(1 - _BETA_1**n_steps)
        direction.addcmul_(self.weights, self.weight_decays)
        self.weights.addcmul_(direction, self.learning_rates * is_active, value=-1)
