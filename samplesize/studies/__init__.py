"""Repeated-sampling studies of estimators, and the papers' tables."""
