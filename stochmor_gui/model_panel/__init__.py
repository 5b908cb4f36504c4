"""The Model panel: what is being modelled, whether it is stable, and its noise."""
