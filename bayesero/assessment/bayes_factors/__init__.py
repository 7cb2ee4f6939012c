"""Is a parameter at one value?"""
