"""Users' tables: the file reader, data frames, and their encoding as numbers."""
