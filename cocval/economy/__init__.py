"""Interest: curves, how they are read, and the keys that choose one."""
