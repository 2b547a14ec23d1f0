"""The one way to compile and cache, and the random variates, heap and maths that compiled code uses."""
