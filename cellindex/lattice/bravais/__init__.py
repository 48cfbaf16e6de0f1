"""Error-stable determination of Bravais types."""
