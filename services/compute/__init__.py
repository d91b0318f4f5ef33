"""Servers, and what they are made from."""
