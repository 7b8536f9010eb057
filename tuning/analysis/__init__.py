"""What a given loop does: its stability, margins, responses and costs. Internal."""
