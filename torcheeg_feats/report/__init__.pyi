from .page import write_report
from .scalp import scalp_map

__all__ = ["scalp_map", "write_report"]
