"""Solvers that share cases among strata. They know nothing but costs and constraints."""
