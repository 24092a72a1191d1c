"""Result types, the run directory, checks and comparison."""
