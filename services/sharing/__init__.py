"""Sids and sips: forming them, filling them by copy, and destroying them."""
