"""From users' files to a checked specification."""
