"""The main window and what surrounds the three panels."""
