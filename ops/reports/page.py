"""A report as one HTML page, which loads nothing and prints on A4 or Letter."""

from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from ops.reports.charts import inline_svg
from ops.reports.report import Report

CONTENT_SECURITY_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def report_html(report: Report) -> str:
    templates = Environment(
        loader=PackageLoader("ops.reports"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return templates.get_template("report.html").render(
        report=report, inline_svg=inline_svg, policy=CONTENT_SECURITY_POLICY, version=version("headrace")
    )
