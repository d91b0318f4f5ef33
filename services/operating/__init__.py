"""The operator's work: monitoring, checking, backing up, restoring, and regaining access."""
