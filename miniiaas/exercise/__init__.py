"""Security exercises: a scene and its steps from one file, played through the public SDK."""
