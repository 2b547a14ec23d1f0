"""Which life distribution do these records support, and what do they forecast?"""
