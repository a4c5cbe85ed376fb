# ALIAS: use Reason.REQUEST_FAILED
REQUEST_FAILED = "request failed"
