"""The sections of a model file: their keys, their checks, and what they build."""
