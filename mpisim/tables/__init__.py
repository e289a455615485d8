"""Users' files as frames: encodings, headers, numbers and dates."""
