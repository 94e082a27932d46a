"""Running a job in local processes, on an executor or on a cluster."""
