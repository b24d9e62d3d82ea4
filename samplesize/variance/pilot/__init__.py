"""The variance model that a pilot's microdata give."""
