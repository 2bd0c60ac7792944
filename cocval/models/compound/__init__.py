"""The model `compound`: a random number of claims, each of a random size and paid in a random year."""
