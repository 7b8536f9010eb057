"""Block diagrams: from equations and loops to a `Plant`. Internal."""
