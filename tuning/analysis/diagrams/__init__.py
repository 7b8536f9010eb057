"""What the loops of a block diagram do together."""
