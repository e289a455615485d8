"""One tile's population: random draws, motion, contacts, life cycle. Arrays in, arrays out."""
