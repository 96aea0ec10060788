"""Files that users write and read: study files and tables of trials."""
