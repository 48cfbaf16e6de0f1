"""From files to records. Nothing here imports Numba, FAISS or SQL, so a worker process starts quickly."""
