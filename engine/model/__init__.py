"""The system, its noise, its checks and the built-in examples."""

from engine.model.second_order import second_order_model
from engine.model.system import Model

__all__ = ["Model", "second_order_model"]
