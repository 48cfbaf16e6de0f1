"""SVG drawings for the web pages."""
