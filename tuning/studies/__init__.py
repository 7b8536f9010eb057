"""Comparing optimizers over problems and seeds. Internal."""
