"""From the files that `profiles` names to the table in the scenario.

Each file is read in three steps: find the table (`sheet`, `workbook`), find the time (`time_columns`, `dates`,
`timing`), and take the columns (`file`, `numbers`). `lining_up` puts the files on one clock, and `inlining` writes
what the timeline can use into the scenario.
"""
