"""The page to tune by eye. Internal."""
