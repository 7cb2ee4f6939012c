"""The share with antibodies, or vaccinated, with no model of how they came by them."""
