"""What lasts: the database, encrypted blobs and their keys. Knows no policy."""
