"""What the commands compute from specifications."""
