"""The expectation of any quantity of a path, on the paths and with the sums that a risk uses."""
