"""Models that users bring."""
