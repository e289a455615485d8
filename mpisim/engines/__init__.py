"""What solves each kind of model."""
