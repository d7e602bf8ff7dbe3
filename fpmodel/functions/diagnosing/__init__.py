"""The parts of `diagnose`: first order, exactly or by estimates; the full run; and the verdict from both."""
