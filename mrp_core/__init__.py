"""MRP Workbench."""
