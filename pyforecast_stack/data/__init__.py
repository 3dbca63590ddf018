"""Tables, files and calendars, and the arrays that they become."""
