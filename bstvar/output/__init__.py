"""What leaves the package: saved fits and reports."""
