"""Containers and the objects in them."""
