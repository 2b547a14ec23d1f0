"""The SimPy engine: the things of the trade as objects, and two maintenance policies over them.

The public names are gathered in ``sustainsim.events``. A method whose docstring ends in ``:meta private:`` is how
these objects work together. It is left out of the API reference, and may change.
"""
