"""What `plan`, `check`, `compare` and `rehearse` print of a solution."""
