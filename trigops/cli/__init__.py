"""The command line. Importing it loads neither SymPy nor NumPy."""
