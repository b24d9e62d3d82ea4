"""A design problem, its solutions, and the strategies that find them."""
