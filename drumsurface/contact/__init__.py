"""The forces between a hand and one point of a model, shared by every kind of voice."""
