"""What every layer uses: checks of arguments, safe writing, threads, tables and types."""
