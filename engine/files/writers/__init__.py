"""What leaves the program: models, tables, reports and scripts."""
