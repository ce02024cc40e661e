"""From draws and a population to estimates."""
