"""Fielding a design on a stand-in population. Nothing here may import planning or estimation."""
