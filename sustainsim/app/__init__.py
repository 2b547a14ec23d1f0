"""The browser app: a thin layer over the studies, with no rule or number of its own."""
