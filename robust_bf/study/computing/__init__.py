"""The jobs that a folder lacks, and how a worker does one."""
