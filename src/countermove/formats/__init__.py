"""Games read from and written to files."""
