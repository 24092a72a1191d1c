"""Random streams and points in the unit cube."""
