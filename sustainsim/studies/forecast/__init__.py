"""How many of each part will be needed?"""
