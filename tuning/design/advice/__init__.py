"""What to tell the user, in plain words: warnings about a result, and why a tuning failed."""
