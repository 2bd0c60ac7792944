"""The kinds of model, each with its section. One is imported when a file asks for it, to keep start-up fast."""

MODELS = {
    "gaussian": "gaussian.GaussianSection",
    "ar1": "ar1.Ar1Section",
    "life": "life.keys.LifeSection",
    "triangle": "claims.keys.TriangleSection",
    "compound": "compound.keys.CompoundSection",
    "brownian": "brownian.BrownianSection",
    "scenarios": "scenarios.model.ScenariosSection",
    "paths": "paths.keys.PathsSection",
    "runoff": "runoff.keys.RunoffSection",
    "ar_garch": "ar_garch.ArGarchSection",
    "unit_linked": "unit_linked.UnitLinkedSection",
    "markov": "markov.MarkovSection",
    "portfolio": "wrappers.portfolio_keys.PortfolioSection",
}
