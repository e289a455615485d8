"""Users' tables, and the file formats of the course programs."""
