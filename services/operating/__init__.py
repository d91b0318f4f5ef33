"""What the operator does from the host: check, back up, restore, and regain access."""
