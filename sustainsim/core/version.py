"""The release, and the newest model format that it reads."""

VERSION = "0.1.0"
"""The version of sustainsim, as text."""
FORMAT = 1
