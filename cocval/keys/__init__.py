"""The kinds of value that the sections of a model file are made of."""
