"""Refusing to save one kind of thing as another."""

from engine.errors import InputError


def check_kind(value: object, kind: type, field: str) -> None:
    if not isinstance(value, kind):
        hint = " Of a reduction, pass its .model." if field == "model" else ""
        raise InputError(
            f"The {field} must be a {kind.__name__}, not {type(value).__name__}.{hint}", field
        )
