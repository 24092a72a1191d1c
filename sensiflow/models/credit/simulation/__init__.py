"""The engine for any number of factors: scenarios in independent blocks."""
