"""What runs the guests."""
