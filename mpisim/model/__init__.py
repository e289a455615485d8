"""The model language, and the flat equations that it expands to. No I/O."""
