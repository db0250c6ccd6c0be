"""A site's records over a period as arrays."""
