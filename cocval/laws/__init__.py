"""Loss distributions, continuous or on weighted points, behind the one interface that rules use."""
