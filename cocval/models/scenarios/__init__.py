"""The user's own simulated payments."""
