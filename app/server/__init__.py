"""The process that speaks HTTP. It computes nothing, so it always answers."""
