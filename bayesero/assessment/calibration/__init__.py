"""Do a model's intervals hold?"""
