"""Whether models and realizations agree with their samples."""
