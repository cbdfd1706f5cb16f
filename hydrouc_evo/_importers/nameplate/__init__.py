"""A case from a plant's nameplate, with the typical curves of each type of turbine."""
