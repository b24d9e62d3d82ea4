"""Plans: reading the file, resolving it into a problem, and the tables of its solution."""
