"""What data say about a model's parameters."""
