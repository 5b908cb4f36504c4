"""Large sparse models, whose constraints and lasting poles are handled by shifted solves alone."""
