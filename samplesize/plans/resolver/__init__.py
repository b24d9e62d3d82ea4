"""From a plan's keys to its problem. Nothing beyond this package reads a key."""
