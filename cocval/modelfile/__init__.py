"""From a model file to a specification."""
