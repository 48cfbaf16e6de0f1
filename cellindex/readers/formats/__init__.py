"""The readers of the file formats, and the helpers that they share.

Each format has a module with `recognises(document)` and `read(document)`, and a line in
`registry.FORMATS`.
"""
