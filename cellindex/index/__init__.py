"""The FAISS index: a cache that saves time and never changes an answer."""
