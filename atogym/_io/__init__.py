"""Files in and out, settings files, spreadsheets out and SPEC strings."""
