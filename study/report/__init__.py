"""report.html: one offline page that shows a run, or several laid over each other."""
