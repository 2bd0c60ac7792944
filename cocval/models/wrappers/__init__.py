"""Models over models."""
