"""What `tools/bench` is made of. `docs/performance.md` has the method."""
