"""Tuning by eye: two sliders round the default design, and a quick answer to each move."""
