"""Compiled arithmetic for block diagrams, where any number of loops and dead times interact."""
