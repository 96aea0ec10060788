"""Reading text and tables, however they were saved. It knows nothing of studies."""
