"""Replicating portfolios (Engsner, Lindensjo and Lindskog 2020, section 2.3)."""
