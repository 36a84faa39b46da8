"""What users call. Paths become data here, and arguments are checked."""
