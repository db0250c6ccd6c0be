"""The monthly report for the people who own the sites, and its way to them by e-mail."""
