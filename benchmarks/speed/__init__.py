"""The speed benchmark: `make benchmark`."""
