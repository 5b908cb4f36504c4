"""Models written in MATLAB's notation. The text is parsed, and never run as code."""
