"""Subsampling a pilot."""
