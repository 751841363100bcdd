"""What every folder uses: array types, the input error, and careful file handling."""
