"""What was asked: the job file, parsed once into frozen records."""
