"""From the replicates of each study to its verdicts, tables and figure."""
