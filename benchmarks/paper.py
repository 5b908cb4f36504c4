"""The figures of docs/paper.md: `python benchmarks/paper.py`."""

import numpy as np

import engine


def additive(epsilon: float) -> None:
    model = engine.example("wave-additive", epsilon=epsilon)
    results = [engine.reduce(model, 16), engine.reduce(model, 16, two_step=True, noise_order=4)]
    study = engine.simulate(model, [result.model for result in results], paths=10_000)
    print(f"Additive noise, ε = {epsilon}: norm {results[0].norm:.10g}")
    for result, comparison in zip(results, study.comparisons, strict=True):
        print(
            f"  orders {result.orders}: E1 {result.control_error:.4e}, E2 {result.noise_error:.4e},"
            f" bound {comparison.bound:.3e}; worst mean error {comparison.worst_mean_error:.3e}"
            f" sampled, {np.max(comparison.exact_mean_error):.3e} exact"
        )


def multiplicative() -> None:
    model = engine.example("wave-multiplicative", observe="both")
    results = engine.sweep(model, range(2, 19, 4))
    study = engine.simulate(model, [result.model for result in results], paths=1000)
    print(f"Multiplicative noise, both outputs: norm {results[0].norm:.10g}")
    for result, comparison in zip(results, study.comparisons, strict=True):
        position, velocity = comparison.worst_mean_error_by_output
        print(
            f"  order {result.order}: E1 {result.error:.4e}, bound {comparison.bound:.3e}; worst "
            f"mean error {position:.2e} (position), {velocity:.2e} (velocity), "
            f"ratio {velocity / position:.1f}"
        )


if __name__ == "__main__":
    additive(0.01)
    additive(0.05)
    multiplicative()
