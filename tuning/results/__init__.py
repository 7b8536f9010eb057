"""What was found, and how it is stored and exported. Internal."""
