"""Renderings of results. Nothing here calculates."""
