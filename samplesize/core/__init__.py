"""What every layer shares: notices, errors, limits, random streams and workers."""
