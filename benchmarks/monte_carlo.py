"""Expectations, many channels and long risks.

Run it as `python benchmarks/monte_carlo.py [ROW ...]`.
"""

import resource
import sys
from dataclasses import replace
from functools import partial

import numpy as np
from reduction import timed

import engine


def peak():
    """Plain sampling is timed on a few paths of the full model, and extrapolated."""
    model = engine.example("random-field", size=10_000, channels=2)
    seconds, found = timed(partial(engine.estimate, model, quantity="max(abs(y1))", accuracy=0.005))
    few, more = (
        timed(partial(engine.simulate, model, paths=paths, steps=250))[0] for paths in (16, 48)
    )
    needed = (1.96 * found.std / (0.005 * found.value)) ** 2
    plain = needed * (more - few) / 32
    print(f"Expected peak, 10,000 states: {seconds:.1f} s, {plain / seconds:.0f} times sooner")


def plate():
    model = engine.example("plate", size=400)
    found = engine.estimate(model, quantity="mean(y1^2)")
    print(f"Mean square, 400 states: {found.full_paths} full paths, {found.seconds:.1f} s")


def channels():
    def at_the_radius(count):
        coarse = engine.example("random-field", size=256, channels=count, intensity=1.0)
        intensity = np.sqrt(0.9 / engine.analyse(coarse).spectral_radius)
        return engine.example("random-field", channels=count, intensity=intensity)

    few, many = (timed(partial(engine.reduce, at_the_radius(q), 6))[0] for q in (2, 100))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    print(f"100 channels: {many:.1f} s, {many / few:.1f} times as long as two, in {memory} MB")


def basket():
    models = (engine.example("basket", size=size) for size in (50, 200))
    few, many = (timed(partial(engine.reduce, model, 6, horizon=1))[0] for model in models)
    print(f"200 assets: {many:.1f} s, {many / few:.1f} times as long as 50")


def duration():
    w = 2 * np.pi * 200
    model = engine.Model([[0, 1], [-w * w, -0.04 * w]], C=[1, 0], B2=[0, 1])
    limit = 6 * engine.stationary(model).rms[0]
    short, long = (
        timed(partial(engine.risk, replace(model), upper_limit=limit, t_end=t_end), 2)[0]
        for t_end in (1, 10_800)
    )
    print(f"A risk over three hours: {long:.1f} s, {long / short:.1f} times as long as over 1 s")


if __name__ == "__main__":
    rows = {row.__name__: row for row in (channels, basket, peak, plate, duration)}
    for name in sys.argv[1:] or rows:
        rows[name]()
