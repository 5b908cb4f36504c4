"""The system, its noise, its checks and the built-in examples."""

from engine.model.examples import EXAMPLES, example
from engine.model.second_order import second_order_model
from engine.model.system import Model

__all__ = ["EXAMPLES", "Model", "example", "second_order_model"]
