"""report.html: one offline page that shows a run, or several laid over each other."""

from study.report.contents import report_folders, write_report

__all__ = ["report_folders", "write_report"]
