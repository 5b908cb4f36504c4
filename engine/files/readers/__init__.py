"""One reader for each file format. Each turns a file into named variables and knows no roles."""
