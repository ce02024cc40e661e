"""The records of an MRP sample, filtered and added up into cells."""
