"""The FAISS index of all stored lattices. It is a cache, and can always be rebuilt from SQL."""
