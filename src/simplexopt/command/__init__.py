"""`so.Command`: an objective that runs a program.

`objective` has the class. `arguments` writes a point into the command line, `program` runs it,
`streams` keeps the end of what it prints, and `values` reads the last line. `stop`, `process_tree`,
`windows_job` and `watchdog` end programs. How a run treats their failures is in `engine.commands`.
"""
