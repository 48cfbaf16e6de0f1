"""The HTML pages. Each is rendered on the server, and is fully determined by its URL."""
