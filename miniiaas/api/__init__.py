"""The wire protocols. A face parses a request, calls a service, and renders the answer."""
