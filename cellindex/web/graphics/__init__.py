"""The geometry of the SVG drawings on the web pages. The templates write the SVG itself."""
