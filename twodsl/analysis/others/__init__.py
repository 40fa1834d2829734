"""Finds other solutions than the first: one that is drawn at random, or the one nearest to an old answer."""
