"""What a diagram needs of its own on the way from a request to a problem."""
