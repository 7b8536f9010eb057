"""Closing the loop: simulation, costs, margins, tuning, rules and studies. Internal."""
