"""The compiled core. Internal."""
