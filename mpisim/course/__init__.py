"""Everything for the files and functions of the course programs."""
