"""What is kept on disk: the journal between runs, and the stage within one."""
