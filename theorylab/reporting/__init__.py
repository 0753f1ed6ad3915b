"""Figures, and the HTML, Markdown, CSV, LaTeX, JSON and terminal forms of a report."""

from theorylab.reporting.folder import write_files
from theorylab.reporting.results import load_report, report_json
from theorylab.reporting.terminal import terminal_table
from theorylab.reporting.writer import claim_folder, file_name, write_index, write_report

__all__ = [
    "claim_folder",
    "file_name",
    "load_report",
    "report_json",
    "terminal_table",
    "write_files",
    "write_index",
    "write_report",
]
