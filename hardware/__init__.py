"""Rigs, the real-time loop, safety and firmware. Internal."""
