"""The two experiments of Redmann and Freitag, recomputed."""
