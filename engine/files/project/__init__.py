"""Projects: the value, and the ``.stochmor`` file that holds it."""
