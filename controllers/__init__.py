"""Controllers as values, the sampled PID, and code export. Internal."""
