"""From a request to a problem: requirements, bounds and starting points. Internal."""
