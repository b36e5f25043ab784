"""Network namespaces and traffic, for the demo and the end-to-end tests."""
