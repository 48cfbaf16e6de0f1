"""The service: an HTTP API and a search page, as a thin layer over `Database`."""
