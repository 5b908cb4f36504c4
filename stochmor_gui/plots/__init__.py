"""Plots: a ``Figure`` says what to show, a ``Plot`` shows it, a ``Board`` arranges several."""
