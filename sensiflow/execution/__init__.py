"""Running a model on many points: chunks, workers and checkpoints."""
