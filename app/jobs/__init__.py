"""What the page can ask for. All of it runs in a process of its own, which can be stopped."""
