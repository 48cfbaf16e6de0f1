"""One module a format. Each has `recognises(document)` and `read(document)`, and a line in the registry."""
