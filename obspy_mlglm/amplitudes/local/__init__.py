"""The window from P to beyond S, in which ML is read, and which has to fit small and crowded events.

The other windows are fixed by a standard. This one, its noise and its filter are chosen for each record:

- ``request`` asks for the records.
- ``event`` takes the steps in order, and ``agreement`` settles what the stations of an event decide together.
- ``record`` simulates one record, and tries it through one high-pass at a time.
- ``highpass`` chooses among those trials, and ``loss`` estimates what the chosen filter has taken off the amplitude.
- ``limits`` and ``window`` end the window where the event's waves do, and ``onsets`` finds where new waves set in.
- ``noise`` measures the noise just before the event, and ``segment`` checks the counts.
"""
