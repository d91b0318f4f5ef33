"""Organizations, their people and projects, and the tokens that they act with."""
