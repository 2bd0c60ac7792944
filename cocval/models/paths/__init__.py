"""The user's own simulated paths, with their state."""
