"""Working out the bounds, the horizon and the starting point that a request leaves open."""
