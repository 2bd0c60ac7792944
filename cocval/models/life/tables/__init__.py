"""Mortality tables: reading them (`reading`), and checking that they cover the cohorts that use them (`cover`)."""
