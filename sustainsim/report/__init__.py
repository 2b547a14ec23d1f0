"""Plots, HTML and workbooks from DataFrames. This package knows no study."""
