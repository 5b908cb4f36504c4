"""The stages that make a plant small and regular, and lead back to its states."""
