"""The studies behind docs/validation.md. Each uses the public API only."""
