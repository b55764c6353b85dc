"""A report as the file that its name asks for."""

from pathlib import Path

from ops.reports.files import output_format, write_output
from ops.reports.page import report_html
from ops.reports.report import Report
from ops.reports.workbook import report_xlsx

REPORT_FORMATS = ("html", "xlsx")


def save_report(report: Report, path: Path) -> None:
    as_page = output_format(path, REPORT_FORMATS) == "html"
    write_output(path, report_html(report).encode() if as_page else report_xlsx(report))
