"""Ways to make a set of scenarios look better than it was drawn. Each is disclosed in the results."""
