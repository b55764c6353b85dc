"""The one style of every chart, printed report and workbook."""
