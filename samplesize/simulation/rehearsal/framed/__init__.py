"""Rehearsing a sample from a frame of PSUs, on a population that is made up for it."""
