"""Claims reserves, in steps: the triangle, its pattern, and the uncertainty of its run-off."""
