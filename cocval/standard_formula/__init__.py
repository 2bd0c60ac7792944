"""Solvency II's standard formula, as far as the risk margin needs it."""
