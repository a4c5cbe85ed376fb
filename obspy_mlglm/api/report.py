"""Public functions: write_report."""

from obspy_mlglm.report.page import write_report as write_report
