"""Speed, memory and accuracy targets, each measured as a ratio within one run."""
