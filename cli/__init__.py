"""Arguments in, tables out. Internal."""
