"""The web service: an HTTP API and HTML pages, as a thin layer over `Database`."""
