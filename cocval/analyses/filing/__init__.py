"""What an insurer files: the standard formula's SCR, and the returns."""
