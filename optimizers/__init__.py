"""Minimising any function in a box, and problems to test that on. Internal."""
