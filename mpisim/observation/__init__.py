"""Data as periods and values, what a model says of them, and their likelihoods."""
