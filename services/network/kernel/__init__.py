"""A project's networks as the Linux kernel runs them."""
