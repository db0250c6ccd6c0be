"""A map of sites. It is drawn on the server, and every way of moving it is a link."""
