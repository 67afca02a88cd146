"""What the paper's estimator needs beside its chapters, and a student need not read."""
