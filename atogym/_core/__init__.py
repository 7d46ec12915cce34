"""What every package uses: errors, validation, random streams, progress, threads and compilation."""
