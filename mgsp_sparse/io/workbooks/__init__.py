"""Workbooks of spreadsheet programs, as tables."""
