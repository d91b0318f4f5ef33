"""What the server needs of its host: a port, a certificate, and the operator's commands."""
