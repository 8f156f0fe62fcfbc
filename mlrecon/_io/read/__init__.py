"""Files to columns.

    source -> an adapter in `formats` -> Table -> `columns` -> Dataset

An adapter only describes the columns, with what the file declares, and loads those it is asked
for. Which ones hold the times and the values is guessed and checked in `columns`, in the same way
for every format. `cells` turns text and stored counts into numbers, dates and labels.
"""
