"""Reading measured logs as people save them. Internal."""
