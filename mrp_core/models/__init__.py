"""From a formula and a study to the data of the Stan program."""
