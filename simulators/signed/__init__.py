"""A signing meter, a vehicle that countersigns, and a billing centre."""
