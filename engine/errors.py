"""The exceptions that the engine raises on purpose. Their messages are written for users."""


class StochMORError(Exception):
    """Base of every failure that the engine explains."""


class InputError(StochMORError, ValueError):
    """A model, file or setting cannot be used.

    ``field`` names the argument or matrix at fault, where a single one is.
    """

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class NoResultError(StochMORError):
    """The input was valid, but the computation gave nothing usable."""


class CancelledError(StochMORError):
    """The work was cancelled before it had anything to return."""

    def __init__(self, message: str = "Cancelled.") -> None:
        super().__init__(message)
