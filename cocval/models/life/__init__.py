"""Life books: mortality, model points, their projection and their risk."""
