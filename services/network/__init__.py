"""Networks, subnets, ports, routers and security groups. None leads out of its project."""
