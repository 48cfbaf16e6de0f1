"""Text utilities: parsing and formatting numbers, and escaping untrusted text."""
