"""From files to a model: which variable is which, and what must be added to it."""
