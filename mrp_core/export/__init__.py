"""Saved analyses, folders of results, downloads and reports."""
