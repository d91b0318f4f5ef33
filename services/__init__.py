"""What the cloud does. A service loads facts, asks `sid`, and writes through `storage`."""
