"""Finding and opening input: files, folders, archives, URLs and the public databases."""
