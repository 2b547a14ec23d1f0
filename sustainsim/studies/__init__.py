"""One module or package for each question. Each returns a Result."""
