"""Control laws, continuous and sampled, and code export. Internal."""
