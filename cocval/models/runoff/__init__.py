"""The user's own projection of payments and capital."""
