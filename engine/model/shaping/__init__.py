"""Adding what a file lacks: noise and, for a finite-element export, damping, loads and sensors."""
