"""What users read: reference points, status and decision tables."""
