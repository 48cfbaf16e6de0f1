"""The readers, which turn files into records of unit cells.

Nothing in this package imports Numba, FAISS or SQLAlchemy, so a worker process starts quickly.
"""
