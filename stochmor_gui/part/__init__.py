"""The part in 3-D: in the Model panel, beside the results, and where a structure is completed."""
