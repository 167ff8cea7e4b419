"""Taking tensors where arrays are expected, without importing torch."""

import sys
from typing import Any


def tensor_to_array(value: Any) -> Any:
    """A tensor of any device as an array; anything else as it is."""
    torch = sys.modules.get("torch")
    is_tensor = torch is not None and isinstance(value, torch.Tensor)
    return value.detach().cpu().numpy() if is_tensor else value
