"""Is the model sound?"""
