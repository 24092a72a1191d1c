"""The terminal summary and the HTML page."""
