"""The formula language of model files. Formulas are parsed and checked here, and never run as Python."""
