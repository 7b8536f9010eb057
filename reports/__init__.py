"""Figures, tables for papers, and the HTML report. Internal."""
