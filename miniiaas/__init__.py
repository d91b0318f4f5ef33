"""What people touch: the wire protocols, the SDK and the commands, and the wiring beneath them."""
