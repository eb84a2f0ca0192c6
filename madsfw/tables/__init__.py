"""Reads text files and workbooks as tables of numbers and labels, however people save them."""
